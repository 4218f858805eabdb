find_package(Boost REQUIRED COMPONENTS unit_test_framework)
set(launch ${PROJECT_SOURCE_DIR}/cmake/launch)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp framework/*.cpp solvers/*.cpp assembly/*.cpp io/*.cpp)
milpa_program(milpa_tests ${sources})
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(milpa_tests PRIVATE support)
target_compile_definitions(milpa_tests PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(milpa_tests PRIVATE -O1)  # the time goes into the libraries
target_link_libraries(milpa_tests PRIVATE Boost::unit_test_framework)
add_custom_target(milpa_suites DEPENDS milpa_tests)

function(milpa_suite name ranks)
  add_test(NAME ${name} COMMAND ${launch} ${ranks} ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS suite TIMEOUT 900)
endfunction()

foreach(suite framework solvers assembly io)
  foreach(ranks 1 2 3)
    milpa_suite(${suite}_on_${ranks} ${ranks} $<TARGET_FILE:milpa_tests> -t ${suite})
  endforeach()
endforeach()
