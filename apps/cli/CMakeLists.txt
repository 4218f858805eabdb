# The parser of problem files stands apart, so that the tests can replay fuzzing findings through it.
file(GLOB parser CONFIGURE_DEPENDS problem/*.cpp settings.cpp)
add_library(milpa_problem OBJECT ${parser})
milpa_compile_options(milpa_problem)
target_link_libraries(milpa_problem PUBLIC milpa_physics ${MILPA_FMT} PRIVATE tomlplusplus::tomlplusplus)

file(GLOB sources CONFIGURE_DEPENDS commands/*.cpp job/*.cpp simulation/*.cpp study/*.cpp main.cpp)
milpa_program(milpa_cli ${sources})
milpa_compile_together(commands job)
set_target_properties(milpa_cli PROPERTIES OUTPUT_NAME milpa INSTALL_RPATH "$ORIGIN/${MILPA_LIB_FROM_BIN}")
target_include_directories(milpa_cli PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(milpa_cli PRIVATE milpa_problem CLI11::CLI11)
install(TARGETS milpa_cli)

milpa_embed(${PROJECT_SOURCE_DIR}/apps/demo/bracket.msh demo_mesh)
milpa_embed(${PROJECT_SOURCE_DIR}/apps/demo/bracket.toml demo_problem)
foreach(type diffusion elasticity hyperelasticity plasticity flow)
  milpa_embed(${PROJECT_SOURCE_DIR}/apps/demo/templates/${type}.toml template_${type})
endforeach()
