milpa_library(assembly USES framework)
target_include_directories(milpa_assembly SYSTEM PRIVATE ${METIS_INCLUDE_DIR})
target_link_libraries(milpa_assembly PRIVATE ${MILPA_METIS})
