# Release 1's own programs, unchanged, against today's headers. They get no warning flags, as an application would not.
set(released ${CMAKE_CURRENT_BINARY_DIR}/programs)
file(ARCHIVE_EXTRACT INPUT ${PROJECT_SOURCE_DIR}/tests/reference/version1_programs.tar.gz DESTINATION ${released})

function(milpa_released_program name source library)
  add_executable(release1_${name} ${source})
  target_link_libraries(release1_${name} PRIVATE ${library})
  target_compile_options(release1_${name} PRIVATE -O1)
  target_compile_definitions(release1_${name} PRIVATE MILPA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  set_target_properties(release1_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)  # so the lint leaves it alone
endfunction()

foreach(kind example tutorial)
  file(GLOB sources ${released}/apps/${kind}s/*.cpp)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    milpa_released_program(${kind}_${name} ${source} milpa)
  endforeach()
endforeach()

file(GLOB sources ${released}/tests/aztec/*.c)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  milpa_released_program(aztec_${name} ${source} milpa_aztec)
  milpa_suite(release1_aztec_${name} 2 avx512 $<TARGET_FILE:release1_aztec_${name}>)
  add_dependencies(milpa_suites release1_aztec_${name})
endforeach()

milpa_program(release1_write write.cpp)
set_target_properties(release1_write PROPERTIES EXCLUDE_FROM_ALL ON)
