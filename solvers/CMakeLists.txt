milpa_library(solvers USES framework)
target_include_directories(milpa_solvers SYSTEM PRIVATE ${METIS_INCLUDE_DIR})
target_link_libraries(milpa_solvers PRIVATE Eigen3::Eigen ${MILPA_METIS})
set_source_files_properties(factorizations/sparse_lu.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)  # Eigen is slow to compile

if(mumps_usable)
  target_compile_definitions(milpa_solvers PRIVATE MILPA_WITH_MUMPS)
  target_include_directories(milpa_solvers SYSTEM PRIVATE ${MUMPS_INCLUDE_DIR})
  target_link_libraries(milpa_solvers PRIVATE ${MUMPS_LIBRARY} ${CMAKE_DL_LIBS})
endif()
