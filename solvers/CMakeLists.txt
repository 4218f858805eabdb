milpa_library(solvers USES framework
              HEADERS amg bicgstab block_preconditioner cg cgs direct_lu gmres incomplete_lu krylov linear_solver minres newton options
                      polynomial preconditioner scaler schwarz solver tfqmr)
target_link_libraries(milpa_solvers PRIVATE Eigen3::Eigen)
