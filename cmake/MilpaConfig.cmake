# find_package(Milpa) gives Milpa::milpa for C++, and Milpa::aztec for C.
include(CMakeFindDependencyMacro)

set(MPI_CXX_SKIP_MPICXX ON)
find_dependency(MPI)
foreach(language C CXX)  # a project may enable only one of the two
  if(NOT TARGET MPI::MPI_${language})
    add_library(MPI::MPI_${language} INTERFACE IMPORTED)
    target_link_libraries(MPI::MPI_${language} INTERFACE MPI::MPI_$<IF:$<STREQUAL:${language},C>,CXX,C>)
  endif()
endforeach()

include(${CMAKE_CURRENT_LIST_DIR}/MilpaTargets.cmake)
