// The checks of the programs in this folder. Between them they use every public name of release 2, so none of these
// files may ever change: ../programs.sha256 holds them to that.
#pragma once

#include <cmath>
#include <source_location>
#include <stdexcept>
#include <string>

inline void expect(bool holds, std::source_location at = std::source_location::current()) {
  if (!holds) throw std::logic_error(std::string(at.file_name()) + ":" + std::to_string(at.line()) + " does not hold");
}

inline void expect_near(double found, double wanted, double tol = 1e-9,
                        std::source_location at = std::source_location::current()) {
  if (std::abs(found - wanted) <= tol) return;
  throw std::logic_error(std::string(at.file_name()) + ":" + std::to_string(at.line()) + " finds " +
                         std::to_string(found) + " for " + std::to_string(wanted));
}

template <class Thrown, class Work>
bool throws(const Work& work) {
  try {
    work();
  } catch (const Thrown&) {
    return true;
  }
  return false;
}
