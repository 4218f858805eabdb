milpa_library(solvers USES framework)
target_link_libraries(milpa_solvers PRIVATE Eigen3::Eigen)
