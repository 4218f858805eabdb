milpa_library(framework)
target_link_libraries(milpa_framework PUBLIC MPI::MPI_CXX)
target_compile_definitions(milpa_framework PRIVATE MILPA_VERSION="${PROJECT_VERSION}")
