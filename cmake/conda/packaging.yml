# What builds recipe.yaml.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - rattler-build
  - patchelf
