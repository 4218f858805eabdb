# Finds the libraries. All that are missing are named in one error.
set(missing "")

# milpa_need(WHAT APT_PACKAGE CONDA_PACKAGE VARIABLE...): notes a library as missing unless all these variables are true.
function(milpa_need what apt conda)
  foreach(found IN LISTS ARGN)
    if(NOT ${found})
      set(missing "${missing}\n  ${what} (apt: ${apt}; conda: ${conda})" PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS C CXX)
milpa_need("MPI" "libopenmpi-dev openmpi-bin" "openmpi or mpich" MPI_FOUND)

# Serial or parallel: Milpa does not use HDF5's MPI driver.
find_package(HDF5 1.10.7 QUIET COMPONENTS C)
milpa_need("HDF5 1.10.7 or later" "libhdf5-dev" "hdf5" HDF5_FOUND)
if(HDF5_C_LIBRARY_hdf5)  # without all that a static HDF5 would need
  set(MILPA_HDF5 ${HDF5_C_LIBRARY_hdf5})
else()
  set(MILPA_HDF5 ${HDF5_LIBRARIES})
endif()

find_path(METIS_INCLUDE_DIR metis.h)
find_library(METIS_LIBRARY metis)
milpa_need("METIS 5" "libmetis-dev" "metis" METIS_INCLUDE_DIR METIS_LIBRARY)
find_path(MUPARSER_INCLUDE_DIR muParser.h)
find_library(MUPARSER_LIBRARY muparser)
milpa_need("muparser" "libmuparser-dev" "muparser" MUPARSER_INCLUDE_DIR MUPARSER_LIBRARY)

find_package(Eigen3 QUIET NO_MODULE)  # each major version refuses a request for another
if(Eigen3_VERSION VERSION_LESS 3.4)
  set(Eigen3_FOUND OFF)
  unset(Eigen3_DIR CACHE)
endif()
milpa_need("Eigen 3.4 or later" "libeigen3-dev" "eigen" Eigen3_FOUND)
find_package(CLI11 QUIET)
milpa_need("CLI11" "libcli11-dev" "cli11" CLI11_FOUND)
find_package(fmt QUIET)
milpa_need("fmt" "libfmt-dev" "fmt" fmt_FOUND)
find_package(nlohmann_json QUIET)
milpa_need("nlohmann-json" "nlohmann-json3-dev" "nlohmann_json" nlohmann_json_FOUND)
find_package(pugixml QUIET)
milpa_need("pugixml" "libpugixml-dev" "pugixml" pugixml_FOUND)
find_package(tomlplusplus QUIET)
milpa_need("toml++" "libtomlplusplus-dev" "tomlplusplus" tomlplusplus_FOUND)
find_package(ZLIB QUIET)
milpa_need("zlib" "zlib1g-dev" "zlib" ZLIB_FOUND)

if(MILPA_BUILD_TESTS)
  find_package(Boost QUIET CONFIG COMPONENTS unit_test_framework)
  milpa_need("Boost.Test, for the tests" "libboost-test-dev" "libboost-devel" Boost_FOUND)
endif()

# METIS 5.2 leaves its GKlib, and the mathematics library, for the program to link.
include(CheckSymbolExists)
include(CMakePushCheckState)
if(METIS_INCLUDE_DIR AND METIS_LIBRARY)
  set(MILPA_METIS ${METIS_LIBRARY} m)
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_INCLUDES ${METIS_INCLUDE_DIR})
  set(CMAKE_REQUIRED_LIBRARIES ${MILPA_METIS})
  check_symbol_exists(METIS_PartGraphKway metis.h METIS_LINKS_ALONE)
  cmake_pop_check_state()
  if(NOT METIS_LINKS_ALONE)
    cmake_path(GET METIS_LIBRARY PARENT_PATH beside_metis)
    find_library(GKLIB_LIBRARY GKlib HINTS ${beside_metis})
    milpa_need("GKlib, which ${METIS_LIBRARY} needs, or a METIS that has it" "libmetis-dev" "metis" GKLIB_LIBRARY)
    list(INSERT MILPA_METIS 1 ${GKLIB_LIBRARY})
  endif()
endif()

if(missing)
  message(FATAL_ERROR "Milpa needs these, and CMake does not find them:${missing}\n"
                      "Install them, load their modules, or name their folders in CMAKE_PREFIX_PATH. "
                      "With micromamba, mamba or conda on the PATH, ./dev gets them all without root.")
endif()

set(MILPA_FMT fmt::fmt)
if(CMAKE_CXX_COMPILER_ID MATCHES Clang)  # it spells one of fmt's symbols otherwise than the GCC that built the library
  set(MILPA_FMT fmt::fmt-header-only)
endif()

# HDF5 1.10.7 has this function, and 1.12.0 has not.
cmake_push_check_state(RESET)
set(CMAKE_REQUIRED_QUIET ON)
set(CMAKE_REQUIRED_INCLUDES ${HDF5_INCLUDE_DIRS})
set(CMAKE_REQUIRED_LIBRARIES ${MILPA_HDF5} MPI::MPI_C)
check_symbol_exists(H5Pset_file_locking hdf5.h HDF5_HAS_FILE_LOCKING)
cmake_pop_check_state()

# Whether a shared library loads the MPI that Milpa is built with.
function(milpa_is_on_our_mpi result library)
  set(${result} OFF PARENT_SCOPE)
  execute_process(COMMAND ldd ${library} OUTPUT_VARIABLE loaded ERROR_QUIET)
  string(REGEX MATCHALL "/[^ ]*/libmpi[^ /]*" loaded "${loaded}")
  foreach(theirs IN LISTS loaded)
    foreach(ours IN LISTS MPI_C_LIBRARIES)
      file(REAL_PATH ${theirs} their_file)
      file(REAL_PATH ${ours} our_file)
      if(their_file STREQUAL our_file)
        set(${result} ON PARENT_SCOPE)
      endif()
    endforeach()
  endforeach()
endfunction()

# MUMPS is optional. Debian's is built on Open MPI.
find_path(MUMPS_INCLUDE_DIR dmumps_c.h PATH_SUFFIXES MUMPS mumps)
find_library(MUMPS_LIBRARY dmumps)
set(mumps_usable OFF)
if(MILPA_WITH_MUMPS AND MUMPS_INCLUDE_DIR AND MUMPS_LIBRARY)
  milpa_is_on_our_mpi(mumps_usable ${MUMPS_LIBRARY})
endif()
if(NOT mumps_usable)
  message(STATUS "No shared MUMPS for this MPI is used, so lu will gather its matrix on one rank")
endif()

# Each of these lets Milpa read more mesh files. Without one, a file that needs it is refused with its name.
foreach(library netcdf lz4 lzma)
  string(TOUPPER ${library} name)
  find_path(${name}_INCLUDE_DIR ${library}.h)
  find_library(${name}_LIBRARY ${library})
endforeach()
