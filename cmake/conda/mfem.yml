# MFEM, as a peer. conda-forge builds it on another hypre than PETSc's, so it stands apart.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gxx
  - mfem=4.8=mpi_mpich*
