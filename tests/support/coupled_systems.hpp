// Systems of several fields, and other hard ones, on n x n squares or n^3 cubes.
#pragma once

#include <milpa/tests/support/support.hpp>

/// A system, and the preconditioner that `auto` is to build for it.
struct CoupledSystem {
  const char* name;
  const char* precond;
  int least_n;  // that gives more than 5,000 unknowns
  int most_iterations;
  LinearSystem (*make)(int n);
};

const std::vector<CoupledSystem>& coupled_systems();

/// The one of them with this name.
LinearSystem coupled_system(const std::string& name, int n);

/// -laplace(u) - k^2 u = f at order 2, in a closed cube.
LinearSystem closed_waves(int n, double k);
/// The same in a square whose walls absorb, for the real and the imaginary part.
LinearSystem open_waves(int n, double k);
