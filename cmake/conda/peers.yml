# The peers of the benchmark. Their forms are compiled when they run.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - scipy
  - gmsh
  - python-gmsh
  - fenics-dolfinx=0.11
  - petsc=3.25=*real*
  - petsc4py
  - calculix
  - openmpi
  - gcc
