#pragma once

#include <set>
#include <string>

/// This program's own pwrite, fdatasync and close, which stand in for the system's on files whose
/// name has `part`.
struct FailingDisk {
  enum class Fault { error, short_write, short_then_error, lost_write };

  std::string part;     ///< empty for none
  int calls_left = -1;  ///< before the one that fails; negative for never
  Fault fault = Fault::error;

  bool struck = false;
  std::set<long> pages;  ///< of 4 kB, that have been written to
};

inline FailingDisk failing_disk;
