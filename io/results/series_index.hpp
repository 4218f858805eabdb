#pragma once

#include <string>
#include <vector>

#include <milpa/io/files.hpp>

namespace milpa::detail {

/// The XML file that lists the times of a series, NAME.xdmf or NAME.pvd. It is well-formed at every
/// moment. One rank uses it.
class SeriesIndex {
 public:
  /// `run` is the label of the series. With `resumes`, it takes the times of the file, if there is
  /// one.
  SeriesIndex(Path path, std::string run, bool resumes);

  std::size_t size() const { return entries_.size(); }
  /// Takes the times from this one on out of the file, and at the first call those of another
  /// series.
  void cut_back_to(double time);
  void add(double time, std::string xml);

 private:
  void read();
  void write_whole();
  bool append_in_place(const std::string& xml);

  Path path_;
  std::string run_;
  bool is_of_another_series_;
  std::vector<std::pair<double, std::string>> entries_;
  Index room_begin_ = 0, room_end_ = 0, bytes_ = 0;  // of the file as it was last written
};

}  // namespace milpa::detail
