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

# MUMPS is optional, and of use only if it was built on the same MPI. Debian's is built on Open MPI.
find_path(MUMPS_INCLUDE_DIR dmumps_c.h PATH_SUFFIXES MUMPS mumps)
find_library(MUMPS_LIBRARY dmumps)
set(mumps_usable OFF)
if(MILPA_WITH_MUMPS AND MUMPS_INCLUDE_DIR AND MUMPS_LIBRARY)
  execute_process(COMMAND ldd ${MUMPS_LIBRARY} OUTPUT_VARIABLE mumps_needs ERROR_QUIET)
  foreach(library IN LISTS MPI_C_LIBRARIES)
    cmake_path(GET library STEM stem)
    if(stem MATCHES mpi AND mumps_needs MATCHES "${stem}\\.so")
      set(mumps_usable ON)
    endif()
  endforeach()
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
