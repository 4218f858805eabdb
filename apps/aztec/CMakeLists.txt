file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(milpa_aztec SHARED ${sources})
add_library(Milpa::aztec ALIAS milpa_aztec)
milpa_compile_options(milpa_aztec)
set_target_properties(milpa_aztec PROPERTIES EXPORT_NAME aztec VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                      INSTALL_RPATH "$ORIGIN")
target_include_directories(milpa_aztec PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/milpa/aztec>)
target_link_libraries(milpa_aztec PRIVATE milpa ${MILPA_FMT} PUBLIC MPI::MPI_C m)
install(TARGETS milpa_aztec EXPORT MilpaTargets)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/milpa/aztec)
