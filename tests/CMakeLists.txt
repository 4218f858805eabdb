set(launch ${PROJECT_SOURCE_DIR}/cmake/launch)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp framework/*.cpp solvers/*.cpp assembly/*.cpp io/*.cpp physics/*.cpp release*/*_test.cpp)
milpa_program(milpa_tests ${sources})
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(milpa_tests PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The suites have hundreds of forms on small meshes, so optimizing them takes longer than it saves.
target_compile_options(milpa_tests PRIVATE -O0)
set_source_files_properties(io/durability_test.cpp PROPERTIES COMPILE_OPTIONS -O1  # but this one has thousands of Newton's steps
                            SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
target_precompile_headers(milpa_tests PRIVATE <milpa/milpa.hpp>)
target_link_libraries(milpa_tests PRIVATE milpa_physics Boost::unit_test_framework ${MILPA_FMT})

# A locale with a decimal comma, for the readers.
set(locale ${CMAKE_CURRENT_BINARY_DIR}/de_DE.ISO-8859-1)
if(NOT EXISTS ${locale}/LC_NUMERIC)
  execute_process(COMMAND localedef -i de_DE -f ISO-8859-1 ${locale} OUTPUT_QUIET ERROR_QUIET)
endif()
if(EXISTS ${locale}/LC_NUMERIC)
  target_compile_definitions(milpa_tests PRIVATE MILPA_HAS_GERMAN_LOCALE=true)
else()
  target_compile_definitions(milpa_tests PRIVATE MILPA_HAS_GERMAN_LOCALE=false)
  message(NOTICE "localedef cannot make a German locale (apt: locales), so the test of decimal commas is left out")
endif()
add_custom_target(milpa_suites ALL DEPENDS milpa_tests)

# The tests run side by side, on one machine. Open MPI starts sooner when it need not look for a network.
set(environment MILPA_MPIEXEC=${MPIEXEC_EXECUTABLE} MILPA_CROWDED=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader)

# A suite's ranks wait for each other so often that it takes less time with their cores to itself.
function(milpa_suite name ranks simd)
  add_test(NAME ${name} COMMAND ${launch} ${ranks} ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS suite TIMEOUT 600 PROCESSORS ${ranks}
                       ENVIRONMENT "${environment};LOCPATH=${CMAKE_CURRENT_BINARY_DIR};MILPA_SIMD=${simd}")
endfunction()

# A level that the processor lacks falls to its best.
foreach(suite framework solvers assembly io physics)
  milpa_suite(${suite}_on_1 1 portable $<TARGET_FILE:milpa_tests> -t ${suite})
  milpa_suite(${suite}_on_2 2 avx2 $<TARGET_FILE:milpa_tests> -t ${suite})
  milpa_suite(${suite}_on_3 3 avx512 $<TARGET_FILE:milpa_tests> -t ${suite})
endforeach()
milpa_suite(hanging_on_5 5 avx512 $<TARGET_FILE:milpa_tests> -t assembly/hanging/*polynomials)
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

foreach(name faulty endless unmatched)
  milpa_program(milpa_${name} cli/${name}.cpp)
  milpa_compile_quickly(milpa_${name})
endforeach()

include(released.cmake)
add_subdirectory(release1)
add_subdirectory(release2)

find_program(MILPA_PYTHON python3)
set(lacking "")
foreach(module pytest:pytest:pytest scipy:scipy:scipy h5py:h5py:h5py meshio:meshio:meshio netCDF4:netcdf4:netcdf4 vtkmodules:vtk9:vtk-base)
  string(REPLACE : ";" names ${module})
  list(POP_FRONT names module apt conda)
  execute_process(COMMAND ${MILPA_PYTHON} -c "import importlib.util as u; exit(not u.find_spec('${module}'))" RESULT_VARIABLE failed)
  if(failed)
    string(APPEND lacking "\n  ${module} (apt: python3-${apt}; conda: ${conda})")
  endif()
endforeach()
if(lacking)
  message(WARNING "The tests of the command will fail, as Python (${MILPA_PYTHON}) lacks:${lacking}")
endif()

file(GLOB scripts CONFIGURE_DEPENDS */test_*.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME ${name} COMMAND ${MILPA_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 1200 SKIP_REGULAR_EXPRESSION "\n1 skipped in "
                       ENVIRONMENT "${environment};MILPA_BUILD=${PROJECT_BINARY_DIR}")
endforeach()

# What "./dev test --quick" builds and runs.
add_custom_target(milpa_quick DEPENDS milpa_suites milpa_cli milpa_endless)
set_property(TEST framework_on_3 solvers_on_3 assembly_on_2 io_on_2 physics_on_2 aztec_poisson_on_2 fuzzing_findings
             test_physics test_stop APPEND PROPERTY LABELS quick)
