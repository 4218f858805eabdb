#pragma once

#include <functional>
#include <optional>
#include <vector>

#include <milpa/assembly/function.hpp>
#include <milpa/io/files.hpp>

namespace milpa {
namespace detail {
class SeriesIndex;
}

/// Functions on one mesh, by reference.
using Functions = std::vector<std::reference_wrapper<const Function>>;

/// Writes functions for ParaView or VisIt, each under its name. The files are the same on any
/// number of ranks.
///
/// NAME.xdmf keeps its data in NAME.xdmf.h5, which all ranks write in parallel. NAME.vtu goes
/// through rank 0. Cells are of order 2 if the mesh or a function has more than order 1. Scalars
/// named NAME_xx, NAME_yy, NAME_zz, NAME_xy and so on also make a tensor NAME. The cell array
/// "region" has the number of each cell's last group. Collective.
void write(const Path& path, const Functions& functions);

/// Writes a fixed list of functions, or of views of their fields. Collective.
template <detail::FieldOfValues... More>
void write(const Path& path, const Function& first, const More&... more) {
  [&](const auto&... rest) {
    write(path, Functions{first, rest...});
  }(static_cast<const Function&>(more)...);
}

/// Writes the functions in a vector. Collective.
template <std::same_as<std::vector<Function>> List>
void write(const Path& path, const List& functions) {
  write(path, Functions(functions.begin(), functions.end()));
}

/// The scalar array of this name on the points of a .vtu or .xdmf file, as a function on that
/// file's mesh. Of a time series, also a .pvd, it is the last. Every rank holds the whole array for
/// a while. Collective.
Function read_function(const Communicator& comm, const Path& path, const std::string& name);

/// Results at a sequence of times: NAME.xdmf with one HDF5 file for each time, or NAME.pvd with one
/// VTU file for each. The series is complete on disk after every write.
class TimeSeries {
 public:
  /// What becomes of a series that is already there.
  enum class Mode {
    replace,  ///< start again, without its times
    resume,   ///< keep its times before the first one that is written now
  };

  /// `path` ends in .xdmf, or in .vtu or .pvd. `run` is any label that tells this run from others:
  /// to resume a series that has another label is refused. Collective.
  TimeSeries(Communicator comm, Path path, Mode mode = Mode::replace, std::string run = "");

  /// Adds a time, in place of any that are not before it. Collective.
  void write(double time, const Functions& functions);
  /// Adds a time, with the functions in a vector. Collective.
  template <std::same_as<std::vector<Function>> List>
  void write(double time, const List& functions) {
    write(time, Functions(functions.begin(), functions.end()));
  }

 private:
  Communicator comm_;
  Path path_;
  std::shared_ptr<detail::SeriesIndex> index_;  // on rank 0
  struct WrittenMesh {  // later times refer to the file of the first that had this mesh
    Mesh mesh;
    Index moves;
    int order;
    bool is_broken;
    std::size_t number;
    std::string xml;
  };
  std::optional<WrittenMesh> written_;
};

}  // namespace milpa
