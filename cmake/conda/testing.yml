# The programs that the tests check Milpa against. They stand apart, so that they hold no library of Milpa's back.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python
  - pytest
  - h5py
  - scipy
  - meshio
  - netcdf4
  - vtk-base
  - gmsh
