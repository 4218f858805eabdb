# All that builds and runs Milpa, at conda-forge's newest versions. ./dev makes .conda/openmpi from it, and so can you:
#     micromamba create -f cmake/conda/environment.yml
name: milpa
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gcc
  - gxx
  - gfortran
  - cmake
  - ninja
  - make
  - pkg-config
  - openmpi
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
  - libblas=*=*openblas
  - libnetcdf
  - lz4-c
  - liblzma-devel
  - libboost-devel
