file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(milpa_aztec SHARED ${sources})
add_library(Milpa::aztec ALIAS milpa_aztec)
milpa_compile_options(milpa_aztec)
set_target_properties(milpa_aztec PROPERTIES EXPORT_NAME aztec VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                      INSTALL_RPATH "$ORIGIN")
target_include_directories(milpa_aztec PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/milpa/aztec>)
# Each by its name, so that CMake tells a program's linker where they are. conda's does not look by itself.
target_link_libraries(milpa_aztec PRIVATE milpa_io milpa_solvers milpa_assembly milpa_framework ${MILPA_FMT} PUBLIC MPI::MPI_C m)
target_compile_definitions(milpa_aztec PUBLIC OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
install(TARGETS milpa_aztec EXPORT MilpaTargets)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/milpa/aztec)

# Fortran's header has the constants of the C one, in lines that suit both fixed and free form. Of names that differ only
# in case, it has the first.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/az_aztec_defs.h)
file(STRINGS include/az_aztec_defs.h definitions REGEX "^#define AZ_")
set(fortran "! The constants of Aztec's interface, on Milpa. See docs/aztec.md.\n")
foreach(line IN LISTS definitions ITEMS "#define AZ_NOT_MPI (-1)")
  string(REGEX MATCH "^#define ([A-Za-z0-9_]+) ([^/]*[^/ ])" found "${line}")
  string(TOLOWER ${CMAKE_MATCH_1} key)
  if(NOT seen_${key})
    set(seen_${key} ON)
    string(APPEND fortran "      integer ${CMAKE_MATCH_1}\n      parameter (${CMAKE_MATCH_1}=${CMAKE_MATCH_2})\n")
  endif()
endforeach()
file(CONFIGURE OUTPUT include/az_aztecf.h CONTENT "${fortran}" @ONLY)
target_include_directories(milpa_aztec PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}/include>)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/include/az_aztecf.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/milpa/aztec)
