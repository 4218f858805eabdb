foreach(name heat newton poisson stokes)
  milpa_program(example_${name} ${name}.cpp)
endforeach()
