#pragma once

#include <optional>

#include "numbered.hpp"

namespace milpa::aztec {

/// The entries of an AZ_MATRIX, as arrays with local indices: the caller's own if they are so, and
/// else a copy.
/// While this lives, a matrix with global indices shows that copy, so that the caller's functions
/// can multiply by it.
class Entries {
 public:
  /// Whether the matrix has arrays, or a function that gives its rows. Local.
  static bool exist_in(const AZ_MATRIX& a) { return a.bindx != nullptr || a.getrow != nullptr; }

  /// Collective.
  Entries(AZ_MATRIX& a, int* proc_config);
  Entries(const Entries&) = delete;
  Entries& operator=(const Entries&) = delete;
  ~Entries();

  const Numbered& numbered() const { return numbered_.value(); }

 private:
  void copy_and_transform(int* proc_config);
  void ask_for_rows();

  AZ_MATRIX& a_;
  std::optional<AZ_MATRIX> original_;
  std::vector<double> val_;
  std::vector<int> bindx_, cpntr_, data_org_;
  std::optional<Numbered> numbered_;
};

}  // namespace milpa::aztec
