find_package(Boost REQUIRED COMPONENTS unit_test_framework)
set(launch ${PROJECT_SOURCE_DIR}/cmake/launch)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp framework/*.cpp solvers/*.cpp assembly/*.cpp io/*.cpp physics/*.cpp release*/*_test.cpp)
milpa_program(milpa_tests ${sources})
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(milpa_tests PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(milpa_tests PRIVATE -O1)  # the time goes into the libraries
target_link_libraries(milpa_tests PRIVATE milpa_physics Boost::unit_test_framework ${MILPA_FMT})

# A locale with a decimal comma, for the readers.
set(locale ${CMAKE_CURRENT_BINARY_DIR}/de_DE.ISO-8859-1)
add_custom_command(OUTPUT ${locale}/LC_NUMERIC COMMAND localedef -i de_DE -f ISO-8859-1 ${locale})
add_custom_target(milpa_suites ALL DEPENDS milpa_tests ${locale}/LC_NUMERIC)

function(milpa_suite name ranks simd)
  add_test(NAME ${name} COMMAND ${launch} ${ranks} ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS suite TIMEOUT 600
                       ENVIRONMENT "MILPA_MPIEXEC=${MPIEXEC_EXECUTABLE};LOCPATH=${CMAKE_CURRENT_BINARY_DIR};MILPA_SIMD=${simd}")
endfunction()

# A level that the processor lacks falls to its best.
foreach(suite framework solvers assembly io physics)
  milpa_suite(${suite}_on_1 1 avx512 $<TARGET_FILE:milpa_tests> -t ${suite})
  milpa_suite(${suite}_on_2 2 avx2 $<TARGET_FILE:milpa_tests> -t ${suite})
  milpa_suite(${suite}_on_3 3 avx512 $<TARGET_FILE:milpa_tests> -t ${suite})
  milpa_suite(${suite}_portable 2 portable $<TARGET_FILE:milpa_tests> -t ${suite})
endforeach()
milpa_suite(aztec_table_on_4 4 avx512 $<TARGET_FILE:milpa_tests> -t solvers/iterations_match_aztecs)

foreach(name poisson triangles reuse vbr functions blocksolve aztec_2)
  add_executable(aztec_${name} aztec/${name}.c)
  milpa_compile_options(aztec_${name})
  target_compile_definitions(aztec_${name} PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(aztec_${name} PRIVATE milpa_aztec)
  add_dependencies(milpa_suites aztec_${name})
  foreach(ranks 1 2 4)
    milpa_suite(aztec_${name}_on_${ranks} ${ranks} avx512 $<TARGET_FILE:aztec_${name}>)
  endforeach()
endforeach()

add_executable(aztec_options_2 aztec/options_2.c)
milpa_compile_options(aztec_options_2)
target_link_libraries(aztec_options_2 PRIVATE milpa_aztec)

milpa_program(milpa_replay fuzz/parsers.cpp fuzz/replay.cpp)
target_compile_definitions(milpa_replay PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(milpa_replay PRIVATE milpa_problem)
add_dependencies(milpa_suites milpa_replay)
milpa_suite(fuzzing_findings 1 avx512 $<TARGET_FILE:milpa_replay>)

milpa_program(milpa_faulty cli/faulty.cpp)

include(released.cmake)
add_subdirectory(release1)
add_subdirectory(release2)

# Debian's Python modules belong to Debian's Python.
find_program(MILPA_PYTHON python3 HINTS /usr/bin)
file(GLOB scripts CONFIGURE_DEPENDS */test_*.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME ${name} COMMAND ${MILPA_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 1200
                       ENVIRONMENT "MILPA_MPIEXEC=${MPIEXEC_EXECUTABLE};MILPA_BUILD=${PROJECT_BINARY_DIR}")
endforeach()
