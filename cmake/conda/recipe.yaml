# The conda package. "./dev package conda" builds it, and gives it the version and the MPI.
context:
  version: ${{ env.get("MILPA_VERSION") }}
  mpi: ${{ env.get("MILPA_MPI", default="openmpi") }}

package:
  name: milpa
  version: ${{ version }}

source:
  path: ../..

build:
  string: ${{ mpi }}_h${{ hash }}_0
  script:
    - cmake -B out -G Ninja ${CMAKE_ARGS} -DCMAKE_BUILD_TYPE=Release -DMPI_HOME="${PREFIX}"
    - cmake --build out --parallel ${CPU_COUNT}
    - cmake --install out --strip

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - ${{ mpi }}
    - metis
    - hdf5
    - eigen
    - cli11
    - fmt
    - tomlplusplus
    - nlohmann_json
    - muparser
    - pugixml
    - zlib
    - mumps-mpi
    - libnetcdf
    - lz4-c
    - liblzma-devel
  run_exports:
    - ${{ pin_subpackage("milpa", upper_bound="x.x") }}

tests:
  - script:
      - milpa demo
      - test -f "${PREFIX}/include/milpa/milpa.hpp"
      - test -f "${PREFIX}/lib/cmake/Milpa/MilpaConfig.cmake"
      - test -f "${PREFIX}/lib/pkgconfig/milpa.pc"

about:
  summary: Parallel finite elements and solvers that stop and resume
