milpa_released_programs(release1 version1_programs.tar.gz milpa)

milpa_program(release1_write write.cpp)
set_target_properties(release1_write PROPERTIES EXCLUDE_FROM_ALL ON)
