milpa_library(assembly USES framework
              HEADERS assemble at box dirichlet dual element_loop form function functionals mesh mesh_data nonlinear space
                      tensor where)
target_include_directories(milpa_assembly SYSTEM PRIVATE ${METIS_INCLUDE_DIR})
target_link_libraries(milpa_assembly PRIVATE ${METIS_LIBRARY})
