cmake_minimum_required(VERSION 3.22)
project(Milpa VERSION 1.2.0 LANGUAGES C CXX
        DESCRIPTION "Parallel finite elements and solvers that stop and resume")

option(MILPA_BUILD_TESTS "Build the tests, tutorials and examples, which need Boost.Test" OFF)
option(MILPA_BUILD_BENCH "Build Milpa's side of the benchmark" OFF)
option(MILPA_WITH_MUMPS "Use MUMPS as the direct solver, if it is found" ON)
option(MILPA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(MILPA_UNITY "Compile each folder as one unit: faster from cold, slower after a small edit" ON)
option(MILPA_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
endif()

include(GNUInstallDirs)
file(RELATIVE_PATH MILPA_LIB_FROM_BIN ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_subdirectory(framework)
add_subdirectory(solvers)
add_subdirectory(assembly)
add_subdirectory(io)

# All four libraries, behind <milpa/milpa.hpp>.
get_property(MILPA_INCLUDES GLOBAL PROPERTY MILPA_INCLUDES)
configure_file(cmake/milpa.hpp.in ${MILPA_INCLUDE_ROOT}/milpa/milpa.hpp @ONLY)
add_library(milpa INTERFACE)
add_library(Milpa::milpa ALIAS milpa)
target_link_libraries(milpa INTERFACE milpa_io)

add_subdirectory(apps)
include(cmake/install.cmake)

if(MILPA_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
