milpa_library(assembly USES framework)
target_include_directories(milpa_assembly SYSTEM PRIVATE ${METIS_INCLUDE_DIR})
target_link_libraries(milpa_assembly PRIVATE ${METIS_LIBRARY})

# In a b - c d a compiler may fuse either product, and need not choose alike for all SIMD lanes. A cell's bits would then
# depend on its lane, and so on the partition.
set_source_files_properties(mesh/cell_geometry.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
