foreach(name bratu heat newton poisson stokes warming)
  milpa_program(example_${name} ${name}.cpp)
endforeach()
