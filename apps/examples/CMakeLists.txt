foreach(name adaptive bratu cavity darcy heat interior_penalty magnetostatics newton plate poisson stokes transport warming)
  milpa_program(example_${name} ${name}.cpp)
endforeach()
