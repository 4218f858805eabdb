// Reads a checkpoint, whose whole layout is in docs/checkpoints.md:
//     current                        the slot that is complete, and the length and the checksum of
//                                    its header
//     state0/header, state1/header   JSON, with the offset, the size and the checksum of each array
//     state0/values, state1/values   those arrays, one after another
//     matrix, partition, mesh        the constant part, if there is one
// Vectors are in ascending order of global index, so any number of ranks can read them.
#include <cstring>

#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/checkpoints/claim.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/restart.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/solvers/automatic/setup_history.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/nonlinear/newton_state.hpp>
#include <milpa/solvers/time/stepper_state.hpp>

namespace milpa {

using detail::fail;

struct Restart::Data {
  Data(const Communicator& comm, const Path& path)
      : file(comm, path), version(file.attribute(detail::format_attribute)) {
    if (version < 1) fail("{}: this HDF5 file is not a checkpoint of Milpa's", path.string());
    if (version > detail::checkpoint_format) {
      fail("{}: the checkpoint has format version {}, but this Milpa reads up to {}; upgrade Milpa",
           path.string(), version, detail::checkpoint_format);
    }

    std::vector<Index> record = file.read<Index>("current", 0, 3);
    comm.broadcast(record);
    file.verify("current", record[0] == 0 || record[0] == 1);
    slot = fmt::format("state{}", record[0]);

    std::vector<char> text = file.read<char>(slot + "/header", 0, file.size(slot + "/header"));
    const auto has_checksum = [&](Index length, Index sum) {
      return length >= 0 && length <= std::ssize(text) &&
             detail::checksum(text.data(), length, detail::Number::byte, record[0]) ==
                 static_cast<std::uint64_t>(sum);
    };
    // Only the record's first word may have been written.
    if (!has_checksum(record[1], record[2])) {
      record[1] = std::ranges::find(text, '\0') - text.begin();
      if (record[1] + 9 <= std::ssize(text)) std::memcpy(&record[2], &text[record[1] + 1], 8);
    }

    bool intact = has_checksum(record[1], record[2]);
    text.resize(record[1]);
    try {
      if (intact) header = detail::parse_header({text.begin(), text.end()});
    } catch (const std::exception&) {
      intact = false;
    }
    file.verify(slot + "/header", intact);
  }

  detail::Hdf5Reader file;
  Index version;
  std::string slot;
  detail::StateHeader header;
  mutable std::map<int, Mesh> known_meshes;  // the last that was found to be the saved one

  // The key of an application's item, or else of the solve's.
  std::string key_of(const std::string& name) const {
    for (const char* prefix : {"user/", "solve/", "newton/"}) {
      if (std::string key = prefix + detail::as_utf8(name); header.arrays.contains(key)) return key;
    }
    std::vector<std::string> known;
    for (const auto& [key, array] : header.arrays) {
      if (key.starts_with("user/") || key == "solve/b" || key == "solve/x")
        known.push_back(key.substr(key.find('/') + 1));
    }
    fail("{}: {}", file.path().string(), unknown_name("item", name, known));
  }

  const detail::StateHeader::Array& array(const std::string& key) const {
    file.verify(key, header.arrays.contains(key) && header.arrays.at(key).offset >= 0 &&
                         header.arrays.at(key).offset < Index{1} << 60);
    return header.arrays.at(key);
  }

  std::vector<double> part(const std::string& key, Index first, Index n) const {
    const auto& [offset, size, sum] = array(key);
    std::vector<double> values = file.read<double>(slot + "/values", offset + first, n);
    file.verify(key, detail::total_checksum(
                         file.comm(),
                         detail::checksum(values.data(), n, detail::Number::real, first)) == sum);
    return values;
  }

  std::vector<double> numbers(const std::string& key) const {
    const Index size = array(key).size;
    std::vector<double> values = part(key, 0, file.comm().rank() == 0 ? size : 0);
    file.comm().broadcast(values);
    return values;
  }

  DistributedVector vector(const std::string& key, const IndexMap& map,
                           const detail::SortedOrder& order) const {
    if (array(key).size != map.global_size()) {
      fail("{}: '{}' has {} entries, but is wanted with {}", file.path().string(),
           key.substr(key.find('/') + 1), array(key).size, map.global_size());
    }
    detail::adopt_checkpoint(file.path());
    DistributedVector x(map);
    order.unsort(part(key, order.first(), order.size()).data(), x.data());
    return x;
  }

  void load_record(detail::SolveRecord& record) const {
    record.result.history = numbers("history");
    for (const double iteration : numbers("checkpoints"))
      record.result.checkpoints.push_back(static_cast<int>(iteration));
    const std::vector<double> references = numbers("references");
    file.verify("history", references.size() == 2 && std::ssize(record.result.history) ==
                                                         Index{record.result.iterations} + 1);
    record.initial_norm = references[0];
    record.best_verified = references[1];
    if (record.edition > 1) {
      const std::vector<double> estimates = numbers("estimates");
      file.verify("estimates", estimates.size() == 4);
      std::tie(record.tightening, record.unweighting, record.amplification, record.sound_error) =
          std::tuple(estimates[0], estimates[1], estimates[2], estimates[3]);
    }
    for (const auto& [key, entry] : header.arrays) {
      if (key.starts_with("recurrence/"))
        record.numbers[key.substr(key.find('/') + 1)] = numbers(key);
    }
  }
};

Restart::Restart(const Communicator& comm, const Path& path)
    : data_(std::make_shared<const Data>(comm, path)) {}

int Restart::format_version() const { return static_cast<int>(data_->version); }
Index Restart::unknowns() const { return data_->header.unknowns; }
int Restart::iterations() const {
  return data_->header.solve ? data_->header.solve->result.iterations
                             : data_->header.newton_iterations.value_or(data_->header.steps);
}
std::string Restart::status() const { return data_->header.status; }
SolverOptions Restart::options() const {
  return data_->header.solve ? data_->header.solve->options : SolverOptions{};
}

bool Restart::has(const std::string& name) const {
  const detail::StateHeader& header = data_->header;
  const std::string key = detail::as_utf8(name);
  return header.arrays.contains("user/" + key) || header.arrays.contains("solve/" + key) ||
         header.arrays.contains("newton/" + key) || header.texts.contains(key);
}

void Restart::verify() const {
  for (const auto& [key, array] : data_->header.arrays) {
    const auto [first, n] = data_->file.share(array.size);
    data_->part(key, first, n);
  }
  if (data_->file.has("matrix")) matrix();
  meshes();
}

Matrix Restart::matrix() const {
  if (!data_->file.has("matrix"))
    fail("{}: this checkpoint holds no matrix; resume it with the program that wrote it",
         data_->file.path().string());
  return detail::load_matrix(data_->file);
}

Mesh Restart::mesh() const {
  return data_->known_meshes.insert_or_assign(0, detail::load_mesh(data_->file)).first->second;
}

std::vector<Mesh> Restart::meshes() const {
  std::vector<Mesh> all;
  for (int k = 0; data_->file.has(detail::group_of_mesh(k)); ++k)
    data_->known_meshes.insert_or_assign(k, all.emplace_back(detail::load_mesh(data_->file, k)));
  return all;
}

std::string Restart::difference_from(const Mesh& mesh) const {
  if (!data_->file.has("mesh")) return "there was none";
  std::string words = detail::mesh_difference(detail::MeshPart::of(detail::load_mesh(data_->file)),
                                              detail::MeshPart::of(mesh), true);
  if (words.empty()) data_->known_meshes.insert_or_assign(0, mesh);
  return words;
}

DistributedVector Restart::vector(const std::string& name, const IndexMap& map) const {
  return data_->vector(data_->key_of(name), map, detail::entry_order(map));
}

void Restart::load(Function& function) const {
  const Mesh& present = detail::MeshPart::root(function.space().mesh());
  const auto& functions = data_->header.functions;
  const std::string key = detail::key_of_mesh(detail::as_utf8(function.name()));
  const int number = data_->header.arrays.contains(key)
                         ? static_cast<int>(std::clamp(data_->numbers(key).at(0), 0.0, 1e6))
                         : 0;
  const bool is_known =
      data_->known_meshes.contains(number) &&
      &detail::MeshPart::of(data_->known_meshes.at(number)) == &detail::MeshPart::of(present);
  // A bare vector may live on a second mesh. Release 1 did not list the functions, so there the
  // size must tell.
  const bool is_on_the_mesh =
      functions
          ? std::ranges::count(*functions, detail::as_utf8(function.name())) > 0
          : data_->file.has("mesh") && data_->file.size("mesh/vertex") == present.node_count();
  if (is_on_the_mesh && !is_known) {
    const std::string words =
        detail::mesh_difference(detail::MeshPart::of(detail::load_mesh(data_->file, number)),
                                detail::MeshPart::of(present), false);
    if (!words.empty())
      fail("{}: '{}' was saved on another mesh: {}. Restart::mesh gives that one",
           data_->file.path().string(), function.name(), words);
    data_->known_meshes.insert_or_assign(number, present);
  }
  const std::string space = detail::as_utf8(detail::SpaceData::of(function.space()).in_words());
  const auto saved = data_->header.spaces.find(detail::as_utf8(function.name()));
  if (saved != data_->header.spaces.end() && saved->second != space)
    fail(
        "{}: '{}' was saved in the space {}, but is wanted in {}. Load it into the first, and "
        "interpolate",
        data_->file.path().string(), function.name(), saved->second, space);
  function.vector() = vector(function.name(), function.space().map());
}

void Restart::load(const std::string& name, LinearSolver& solver) const {
  detail::SetupHistory::repeat(solver, static_cast<int>(std::clamp(number(name), 0.0, 100.0)));
}

// The command of release 1 saved only the time and the iterations.
void Restart::load(TimeStepper& stepper) const {
  const detail::StepperState state = detail::StepperState::of(stepper);
  for (const auto& [name, value] : state.numbers) {
    if (name == "steps_taken") *value = iterations();
    if (name == "time" || has(name)) *value = number(name);
  }
  for (const auto& [name, values] : state.vectors) {
    if (has(name)) *values = vector(name, values->map());
  }
  detail::StepperState::resume(stepper);
}

void Restart::load(Continuation& path) const {
  const detail::StepperState state = detail::StepperState::of(path);
  for (const auto& [name, value] : state.numbers) *value = number(name);
  for (const auto& [name, values] : state.vectors) *values = vector(name, values->map());
}

double Restart::number(const std::string& name) const {
  const std::string key = data_->key_of(name);
  if (data_->array(key).size != 1)
    fail("{}: '{}' is a vector, not a number", data_->file.path().string(), name);
  return data_->numbers(key)[0];
}

std::string Restart::text(const std::string& name) const {
  const auto found = data_->header.texts.find(detail::as_utf8(name));
  if (found == data_->header.texts.end())
    fail("{}: there is no text '{}'", data_->file.path().string(), name);
  return found->second;
}

SolveResult Restart::resume(Solver& solver, DistributedVector& x) const {
  const detail::StateHeader& header = data_->header;
  if (!header.arrays.contains("solve/b"))
    fail("{}: this checkpoint holds no solve; resume it with the program that wrote it",
         data_->file.path().string());
  const IndexMap& map = solver.op().map();
  const detail::SortedOrder order = detail::entry_order(map);
  detail::SavedSolve saved{header.solve.value_or(detail::SolveRecord{}),
                           {},
                           header.layout == detail::Layout::of(map).signature};
  for (const auto& [key, array] : header.arrays) {
    if (key.starts_with("solve/"))
      saved.vectors.emplace(key.substr(key.find('/') + 1), data_->vector(key, map, order));
  }
  data_->file.verify("solve/x", saved.vectors.contains("x"));
  if (!header.solve) return solver.solve(saved.vectors.at("b"), x = saved.vectors.at("x"));
  data_->load_record(saved.record);
  return detail::SolveRun::execute(solver, saved.vectors.at("b"), x, &saved);
}

NewtonResult Restart::resume(NonlinearOperator& f, DistributedVector& x,
                             const NewtonOptions& options) const {
  if (!data_->header.newton_iterations)
    fail("{}: this checkpoint holds no state of Newton's method", data_->file.path().string());
  const detail::SortedOrder order = detail::entry_order(x.map());
  std::map<std::string, DistributedVector> vectors;
  detail::NewtonState saved;
  for (const auto& [key, array] : data_->header.arrays) {
    const std::string name = key.substr(key.find('/') + 1);
    if (key.starts_with("newton_numbers/")) saved.numbers[name] = data_->numbers(key);
    if (key.starts_with("newton/"))
      saved.vectors.emplace_back(
          name, &vectors.emplace(name, data_->vector(key, x.map(), order)).first->second);
  }
  return detail::resume_newton(f, x, options, saved);
}

Resumed resume(const Communicator& comm, const Path& path) {
  const Restart restart(comm, path);
  Matrix a = restart.matrix();
  DistributedVector b = restart.vector("b", a.map());
  DistributedVector x(a.map());
  LinearSolver solver(a, restart.options());
  SolveResult result = restart.resume(solver, x);
  return {std::move(a), std::move(b), std::move(x), std::move(result)};
}

}  // namespace milpa
