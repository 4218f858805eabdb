set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS C CXX)

# Serial or parallel: Milpa does not use HDF5's MPI driver.
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)

find_path(METIS_INCLUDE_DIR metis.h REQUIRED)
find_library(METIS_LIBRARY metis REQUIRED)
find_path(MUPARSER_INCLUDE_DIR muParser.h REQUIRED)
find_library(MUPARSER_LIBRARY muparser REQUIRED)

find_package(CLI11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
set(MILPA_FMT fmt::fmt)
if(CMAKE_CXX_COMPILER_ID MATCHES Clang)  # it spells one of fmt's symbols otherwise than the GCC that built the library
  set(MILPA_FMT fmt::fmt-header-only)
endif()
find_package(nlohmann_json REQUIRED)
find_package(pugixml REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(ZLIB REQUIRED)
