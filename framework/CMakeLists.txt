milpa_library(framework HEADERS aztec_formats communicator error index_map matrix nonlinear_operator operator partition row_view rows run transform
              types vector)
target_link_libraries(milpa_framework PUBLIC MPI::MPI_CXX)
target_compile_definitions(milpa_framework PRIVATE MILPA_VERSION="${PROJECT_VERSION}")
