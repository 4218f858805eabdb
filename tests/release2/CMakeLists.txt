milpa_released_programs(release2 release2_programs.tar.gz milpa_physics)

# Between them, these use each public name of release 2. They never change: test_release_2.py knows their hashes.
foreach(name framework solvers assembly forms io physics)
  milpa_program(release2_names_${name} programs/${name}.cpp)
  target_link_libraries(release2_names_${name} PRIVATE milpa_physics)
  target_compile_options(release2_names_${name} PRIVATE -O1 -w)
  list(APPEND programs release2_names_${name})
endforeach()
milpa_lint_together(${programs})
add_executable(release2_names_aztec programs/aztec.c)
target_link_libraries(release2_names_aztec PRIVATE milpa_aztec)

milpa_program(release2_write write.cpp)
set_target_properties(release2_write PROPERTIES EXCLUDE_FROM_ALL ON)
