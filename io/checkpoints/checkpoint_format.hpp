#pragma once

#include <optional>

#include <milpa/io/hdf5/hdf5_file.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>

// The file has two slots for the changing state, and a record that says which is complete.
// docs/checkpoints.md gives the layout, which must stay readable in every later release.

namespace milpa::detail {

inline constexpr Index checkpoint_format = 1;
inline constexpr const char* format_attribute = "milpa_checkpoint";

/// What a slot's header says.
struct StateHeader {
  struct Array {
    Index offset = 0, size = 0;  // in the slot's values
    std::uint64_t checksum = 0;
  };
  std::map<std::string, Array> arrays;
  std::map<std::string, std::string> texts;
  std::optional<SolveRecord> solve;  // whose history and numbers are among the arrays
  std::optional<int> newton_iterations;
  // The arrays that live on the mesh; release 1 did not say.
  std::optional<std::vector<std::string>> functions;
  std::map<std::string, std::string> spaces;  // of each of those, in words; release 2 did not say
  std::string status;
  Index unknowns = 0;
  Index layout = 0;  // the signature of the solve's IndexMap
  int steps = 0;     // of the application's own loop
};

std::string to_json(const StateHeader& header);

/// Throws std::exception if the text is not such a header.
StateHeader parse_header(const std::string& text);

/// The state to be written. Numbers are the same on all ranks.
struct State {
  StateHeader header;
  NamedVectors vectors;
  std::map<std::string, std::vector<double>> numbers;
  Index spare = 0;  // values by which a later state may be larger
};

/// A checkpoint file that this run has written, and can update in place. Members are collective.
class SlotFile {
 public:
  SlotFile(Communicator comm, Path path) : comm_(std::move(comm)), path_(std::move(path)) {}

  /// Writes a whole new file, with the constant part that `file` has gathered.
  void create(Hdf5Writer& file, State& state);
  /// Writes into the slot that is not current, and then makes it current. Returns false, with
  /// nothing changed, if the state does not fit or the file is no longer the one that was created.
  bool update(State& state);

 private:
  const SlabStream& stream_for(const IndexMap& map);
  using Record = std::array<Index, 3>;
  Record write_slot(PageWriter& file, State& state, int slot);
  void write_record(PageWriter& file, const Record& record) const;
  std::array<Index, 3> identity() const;

  Communicator comm_;
  Path path_;
  Hdf5Writer::Offsets offsets_;
  Index value_room_ = 0, header_room_ = 0;
  int current_ = -1;
  std::array<Index, 3> identity_{};
  std::map<Index, SlabStream> streams_;  // by the signature of their layout
};

/// The array with the number of a function's mesh, unless that is 0.
inline std::string key_of_mesh(const std::string& function) { return "mesh_of/" + function; }

}  // namespace milpa::detail
