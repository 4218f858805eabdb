# Where ./dev gets libraries and programs. It sets `packages` to one of:
#   apt     as root, or for a user of sudo: the system's packages
#   conda   else, with micromamba, mamba or conda: environments from conda-forge, in .conda
#   system  else: whatever CMake finds, as among a cluster's modules
# MILPA_PACKAGES makes that choice by hand, and MILPA_MPI=mpich takes MPICH for Open MPI.

die() {
  echo "./dev: $*" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

may_be_root() {
  ((EUID == 0)) || { has sudo && { [[ " $(id -nG) " =~ \ (sudo|admin|wheel)\  ]] || sudo -n -l apt-get &>/dev/null; }; }
}

system=$([[ -r /etc/os-release ]] && . /etc/os-release && echo "$PRETTY_NAME" || uname -s)
as_root=()
((EUID == 0)) || as_root=(sudo)
mpi=${MILPA_MPI:-openmpi}
[[ $mpi == openmpi || $mpi == mpich ]] || die "MILPA_MPI is '$mpi', but must be openmpi or mpich"

# In a shell that has been set up for one, its name is a function, and a variable has its path. conda-build has conda beside it.
manager=
for candidate in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}" "$(dirname "$(realpath -m "$(command -v conda-build || echo /)")")/conda"; do
  [[ -n $manager ]] || ! has "$candidate" || manager=$(command -v "$candidate")
done

if [[ -n ${MILPA_PACKAGES:-} ]]; then
  packages=$MILPA_PACKAGES
elif [[ -d .conda/$mpi ]]; then
  packages=conda  # as before
elif has apt-get && may_be_root; then
  packages=apt
elif [[ -n $manager ]]; then
  packages=conda
else
  packages=system
fi
[[ $packages =~ ^(apt|conda|system)$ ]] || die "MILPA_PACKAGES is '$packages', but must be apt, conda or system"

# apt_install [--optional] PACKAGE...: does nothing unless the packages come from apt. An optional one need not exist.
apt_install() {
  [[ $packages == apt ]] || return 0
  local optional= package known=() unknown=() missing=()
  [[ $1 != --optional ]] || { optional=yes && shift; }
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  "${as_root[@]}" apt-get update -qq || die "apt cannot be used. MILPA_PACKAGES=conda needs no root."
  for package in "${missing[@]}"; do
    if [[ $(LC_ALL=C apt-cache policy "$package") == *"Candidate: "[0-9]* ]]; then known+=("$package"); else unknown+=("$package"); fi
  done
  if ((${#unknown[@]} > 0)); then
    [[ -n $optional ]] || die "$system has no package ${unknown[*]}. With micromamba, mamba or conda, set MILPA_PACKAGES=conda."
    echo "$system has no package ${unknown[*]}, so what needs that is left out."
  fi
  ((${#known[@]} > 0)) || return 0
  echo "Installing: ${known[*]}"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${known[@]}" >/dev/null
}

# conda_create NAME FILE [SED SCRIPT]: makes .conda/NAME from a file of cmake/conda, unless it holds that list already.
conda_create() {
  local prefix=$PWD/.conda/$1 log=.conda/$1.log list cache=()
  list=$(sed -n '/^dependencies:/,$s/^  - //p' "cmake/conda/$2.yml" | sed "${3:-}")
  [[ ! -f $prefix/.complete || $(<"$prefix/.complete") != "$list" ]] || return 0
  [[ -n $manager ]] || die "this needs micromamba, mamba or conda on the PATH"
  [[ $PWD != *[[:space:]]* ]] || die "conda's compilers do not work in a folder whose path has a blank, as '$PWD' has"
  [[ -w ${HOME:-} ]] || cache=(HOME="$PWD/.conda/home")
  echo "Installing into .conda/$1, from conda-forge: ${list//$'\n'/ }"
  rm -rf "$prefix"
  mkdir -p .conda/home
  xargs env "${cache[@]}" "$manager" create -y -p "$prefix" --override-channels -c conda-forge <<<"$list" &>"$log" || {
    tail -n 30 "$log" >&2
    rm -rf "$prefix"
    die "$manager has failed; $log has all that it said"
  }
  echo "$list" >"$prefix/.complete"
}

# These set `cmake_options`, and `origin`, which changes when the libraries do.
cmake_options=()
origin=

provide_libraries() {
  if [[ $packages == conda ]]; then
    conda_create "$mpi" environment "s/^openmpi$/$mpi/"
    local prefix=$PWD/.conda/$mpi
    # What another environment or a module has set would mix its libraries with these.
    unset CFLAGS CXXFLAGS CPPFLAGS LDFLAGS CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH LIBRARY_PATH LD_LIBRARY_PATH \
      PKG_CONFIG_PATH HDF5_ROOT MPI_HOME MPI_ROOT I_MPI_ROOT
    export PATH=$prefix/bin:$PATH CMAKE_PREFIX_PATH=$prefix CC=gcc CXX=g++
    export OMPI_CC=gcc OMPI_CXX=g++ OMPI_FC=gfortran MPICH_CC=gcc MPICH_CXX=g++ MPICH_FC=gfortran
    origin="$prefix $(ls "$prefix/conda-meta" | cksum)"
    return
  fi
  local mpi_packages=(libopenmpi-dev openmpi-bin libmumps-dev libopenblas0-serial)
  if [[ $packages == apt && $mpi == mpich ]]; then
    mpi_packages=(libmpich-dev mpich)
    cmake_options=(-DMPI_EXECUTABLE_SUFFIX=.mpich)
    origin=mpich
    export MILPA_MPIEXEC=mpiexec.mpich
  fi
  apt_install g++ cmake make ninja-build pkg-config "${mpi_packages[@]}" libmetis-dev libhdf5-dev libeigen3-dev libcli11-dev \
    libfmt-dev libtomlplusplus-dev nlohmann-json3-dev libmuparser-dev libpugixml-dev zlib1g-dev libnetcdf-dev liblz4-dev liblzma-dev

  local lacking=
  has cmake || lacking+=$'\n  CMake 3.22 or later (apt: cmake; conda: cmake)'
  has "${CXX:-c++}" || has g++ || has clang++ || lacking+=$'\n  a C++20 compiler (apt: g++; conda: gxx)'
  has ninja || has make || lacking+=$'\n  Ninja or make (apt: ninja-build; conda: ninja)'
  [[ -z $lacking ]] || die "Milpa needs these, and they are not on the PATH:$lacking
Without them it cannot look for these, which it needs too:
$(sed -n 's/^milpa_need("\([^"]*\)" "\([^"]*\)" "\([^"]*\)".*/  \1 (apt: \2; conda: \3)/p' cmake/dependencies.cmake)
With micromamba, mamba or conda on the PATH, ./dev gets them all without root."
}

provide_test_tools() {
  apt_install libboost-test-dev python3-h5py python3-meshio python3-scipy python3-pytest python3-vtk9 python3-netcdf4 gmsh gfortran
  apt_install --optional locales iproute2 chromium chromium-driver python3-selenium libtrilinos-aztecoo-dev trilinos-dev
  case $packages in
    apt) cmake_options+=(-DMILPA_PYTHON=/usr/bin/python3) ;;  # Debian's modules belong to Debian's Python
    conda)
      conda_create testing testing
      cmake_options+=(-DMILPA_PYTHON="$PWD/.conda/testing/bin/python3")
      ;;
  esac
}
