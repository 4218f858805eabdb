milpa_library(framework)
target_link_libraries(milpa_framework PUBLIC MPI::MPI_CXX)
target_compile_definitions(milpa_framework PRIVATE MILPA_VERSION="${PROJECT_VERSION}" MILPA_ADDR2LINE="${CMAKE_ADDR2LINE}")
target_link_libraries(milpa_framework PRIVATE ${CMAKE_DL_LIBS})
