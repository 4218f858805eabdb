// What a checkpoint holds. The matrix and the meshes are its constant part, and a change to one
// makes a new file. All else is the state, which goes into a slot of the present file if it fits.
#include <cstdio>
#include <set>
#include <utility>

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/io/checkpoint.hpp>
#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/checkpoints/claim.hpp>
#include <milpa/io/checkpoints/schedule.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/restart.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/solvers/automatic/setup_history.hpp>
#include <milpa/solvers/iteration/driver.hpp>
#include <milpa/solvers/nonlinear/newton_state.hpp>
#include <milpa/solvers/time/stepper_state.hpp>

namespace milpa {
namespace {

using detail::fail;

using Due = detail::Schedule::Due;

// A matrix's revision does not count its null space.
std::uint64_t version_of(const Matrix* matrix) {
  if (matrix == nullptr) return 0;
  auto version = static_cast<std::uint64_t>(detail::MatrixData::of(*matrix).revision);
  for (const DistributedVector& mode : matrix->null_space())
    version = detail::scramble(version + 1) +
              detail::checksum(mode.data(), mode.size(), detail::Number::real, 0);
  return version;
}

// Collective. Work that another run has begun must not be lost under this one's.
void keep_if_unfinished(const Communicator& comm, const Path& path) {
  std::error_code error;
  if (!comm.any(comm.rank() == 0 && std::filesystem::exists(path, error) &&
                !detail::is_adopted(path)))
    return;
  std::optional<Restart> old;
  try {
    old.emplace(comm, path);
  } catch (const Error&) {
    return;  // nothing can go on from it
  }
  if (old->status() != to_string(Status::stopped) &&
      old->status() != to_string(Status::max_iterations))
    return;
  comm.together([&] {
    if (comm.rank() != 0) return;
    fmt::print(stderr,
               "milpa: warning: '{}' held an unfinished run of {} iterations or steps, which is "
               "kept as '{}'\n",
               path.string(), old->iterations(), detail::keep_under_other_name(path).string());
  });
}

}  // namespace

struct Checkpoint::Data {
  Data(const Communicator& ranks, const Path& name, const CheckpointOptions& when)
      : comm(ranks), path(name), schedule(ranks, name, when), file(ranks, name) {}

  Communicator comm;
  Path path;
  detail::Schedule schedule;
  detail::SlotFile file;
  detail::NamedVectors vectors;
  std::vector<std::string> functions;
  std::map<std::string, std::string> spaces;
  std::set<std::string> of_stepper;  // keys
  std::optional<IndexMap> stepper_map;
  std::vector<IndexMap> function_maps;
  std::set<std::string> renewable;  // the keys from before the mesh was replaced
  std::map<std::string, std::function<double()>> numbers;
  std::map<std::string, std::string> texts;
  std::vector<Mesh> meshes;
  const Matrix* stand_in = nullptr;
  bool mesh_is_new = false;
  std::uint64_t matrix_version = 0;
  int steps = 0;
  std::optional<int> first_count;

  const Matrix* matrix_of(const Solver& solver) const {
    const Matrix* own = detail::as_matrix(solver.op());
    if (own != nullptr || stand_in == nullptr) return own;
    detail::require_same_layout(solver.op().map(), stand_in->map(),
                                "the operator and the matrix that stands in for it");
    return stand_in;
  }

  // Adds it if it is new.
  Index number_of(const Mesh& mesh) {
    const auto part = [](const Mesh& one) { return &detail::MeshPart::of(one); };
    const Index number = std::ranges::find(meshes, part(mesh), part) - meshes.begin();
    mesh_is_new = mesh_is_new || number == std::ssize(meshes);
    if (number == std::ssize(meshes)) meshes.push_back(mesh);
    return number;
  }

  void forget(const std::string& key) {
    numbers.erase(key);
    std::erase_if(vectors, [&](const auto& named) { return named.first == key; });
  }

  std::string claim(const std::string& name) {
    std::string key = "user/" + name;
    if (renewable.erase(key) > 0) forget(key);
    if (numbers.contains(key) ||
        std::ranges::count(vectors, key, &detail::NamedVectors::value_type::first) > 0) {
      fail("the checkpoint already holds something named '{}'", name);
    }
    return key;
  }

  // `more` is about what the solve itself adds to the file, in numbers.
  Due due(int count, int first, double more) {
    for (const Mesh& mesh : meshes) more += 8 * static_cast<double>(mesh.cell_count());
    for (const auto& [name, vector] : vectors)
      more += static_cast<double>(vector->map().global_size());
    return schedule.due(count, first, 8 * more);
  }

  void write(detail::State state, const Matrix* matrix) {
    state.header.texts = texts;
    state.header.functions = functions;
    state.header.spaces = spaces;
    state.header.steps = steps;
    state.vectors.insert(state.vectors.end(), vectors.begin(), vectors.end());
    for (const auto& [name, number] : numbers) state.numbers[name] = {number()};
    if (state.header.unknowns == 0 && !vectors.empty())
      state.header.unknowns = vectors[0].second->map().global_size();

    const std::uint64_t version = version_of(matrix);
    if (!comm.any(mesh_is_new || version != matrix_version) && file.update(state)) return;

    keep_if_unfinished(comm, path);
    detail::adopt_checkpoint(path);
    detail::Hdf5Writer constant(comm);
    if (matrix != nullptr) detail::store_matrix(constant, *matrix);
    for (int k = 0; k < detail::count(meshes); ++k)
      detail::store_mesh(constant, detail::MeshPart::of(meshes[k]), k);
    file.create(constant, state);
    matrix_version = version;
    mesh_is_new = false;
  }

  // Returns whether it was written.
  bool write_or_warn(const std::function<void()>& attempt, bool must_succeed) {
    const double start = MPI_Wtime();
    bool written = true;
    try {
      attempt();
    } catch (const FileError& error) {
      if (must_succeed) throw;
      if (comm.rank() == 0)
        fmt::print(stderr, "milpa: warning: no checkpoint this time: {}\n", error.what());
      written = false;
    }
    schedule.note_write(start);
    return written;
  }

  void write_newton(const detail::NewtonRun& run) {
    const detail::NewtonState own = run.state();
    detail::State state;
    for (const auto& [name, vector] : own.vectors)
      state.vectors.emplace_back("newton/" + name, vector);
    for (const auto& [name, values] : own.numbers) state.numbers["newton_numbers/" + name] = values;
    state.header.status = to_string(run.ended ? run.result.status : Status::stopped);
    state.header.newton_iterations = run.result.iterations;
    state.header.unknowns = run.x().map().global_size();
    // The slots get room for so many, so that later states fit too.
    constexpr Index most_vectors = 9;
    state.spare = (most_vectors - std::ssize(own.vectors)) * state.header.unknowns + 1000;
    write(std::move(state), nullptr);
  }

  void write_solve(detail::Driver& driver, bool running) {
    detail::State state;
    for (const auto& [name, vector] : driver.snapshot())
      state.vectors.emplace_back("solve/" + name, vector);
    const detail::SolveRecord& record = driver.run().record;
    const IndexMap& map = driver.run().b.map();
    for (const auto& [name, values] : record.numbers) state.numbers["recurrence/" + name] = values;
    state.numbers["history"] = record.result.history;
    state.numbers["checkpoints"].assign(record.result.checkpoints.begin(),
                                        record.result.checkpoints.end());
    state.numbers["references"] = {record.initial_norm, record.best_verified};
    state.numbers["estimates"] = {record.tightening, record.unweighting, record.amplification,
                                  record.sound_error};

    state.header.solve = record;
    state.header.status = to_string(record.result.status);
    state.header.unknowns = map.global_size();
    state.header.layout = detail::Layout::of(map).signature;
    if (running) {  // room for a longer history, and for a state that grows
      state.spare = std::min(2 * Index{record.options.max_iter},
                             20000 + 2 * Index{record.result.iterations}) +
                    16 + driver.vectors_to_come() * map.global_size();
    }
    write(std::move(state), matrix_of(driver.run().solver));
  }

  void write_alone(const char* status) {
    detail::State state;
    state.header.status = status;
    write(std::move(state), nullptr);
  }
};

Checkpoint::Checkpoint(const Communicator& comm, const Path& path, const CheckpointOptions& options)
    : data_(std::make_shared<Data>(comm, path, options)) {
  check_writable(comm, path);
}

Checkpoint& Checkpoint::add(const std::string& name, DistributedVector& vector) {
  std::string key = data_->claim(name);
  data_->vectors.emplace_back(std::move(key), &vector);
  return *this;
}

Checkpoint& Checkpoint::add(const std::string& name, double& number) {
  data_->numbers.emplace(data_->claim(name), [&number] { return number; });
  return *this;
}

Checkpoint& Checkpoint::add(const std::string& name, int& number) {
  data_->numbers.emplace(data_->claim(name), [&number] { return number; });
  return *this;
}

Checkpoint& Checkpoint::add(Function& function) {
  add(function.name(), function.vector());
  if (const Index number = data_->number_of(detail::MeshPart::root(function.space().mesh()));
      number > 0)
    data_->numbers[detail::key_of_mesh(function.name())] = [number] { return number; };
  data_->functions.push_back(detail::as_utf8(function.name()));
  data_->spaces[data_->functions.back()] =
      detail::as_utf8(detail::SpaceData::of(function.space()).in_words());
  data_->function_maps.push_back(function.space().map());
  return *this;
}

Checkpoint& Checkpoint::add(const std::string& name, const LinearSolver& solver) {
  data_->numbers.emplace(data_->claim(name),
                         [&solver] { return detail::SetupHistory::of(solver).attempt; });
  return *this;
}

Checkpoint& Checkpoint::add(TimeStepper& stepper) {
  const detail::StepperState state = detail::StepperState::of(stepper);
  for (const std::string& key : data_->of_stepper) {  // an earlier one may have had other names
    if (data_->renewable.erase(key) > 0) data_->forget(key);
  }
  const auto add_all = [&](const auto& items) {
    for (const auto& [name, item] : items) {
      add(name, *item);
      data_->of_stepper.insert("user/" + name);
    }
  };
  add_all(state.numbers);
  add_all(state.vectors);
  data_->stepper_map = state.vectors[0].second->map();
  return *this;
}

Checkpoint& Checkpoint::add(Continuation& path) {
  const detail::StepperState state = detail::StepperState::of(path);
  for (const auto& [name, number] : state.numbers) add(name, *number);
  for (const auto& [name, vector] : state.vectors) add(name, *vector);
  return *this;
}

Checkpoint& Checkpoint::add(const Mesh& mesh) {
  data_->number_of(detail::MeshPart::root(mesh));
  return *this;
}

Checkpoint& Checkpoint::replace(const Mesh& mesh) {
  std::erase_if(data_->vectors, [&](const auto& named) {
    return std::ranges::count(data_->functions,
                              detail::as_utf8(named.first.substr(named.first.find('/') + 1))) > 0;
  });
  if (data_->stepper_map && std::ranges::count(data_->function_maps, *data_->stepper_map) > 0) {
    for (const std::string& key : std::exchange(data_->of_stepper, {})) data_->forget(key);
    data_->stepper_map.reset();
  }
  std::erase_if(data_->numbers,
                [](const auto& named) { return named.first.starts_with(detail::key_of_mesh("")); });
  for (const auto& [key, number] : data_->numbers) data_->renewable.insert(key);
  for (const auto& [key, vector] : data_->vectors) data_->renewable.insert(key);
  data_->functions.clear();
  data_->spaces.clear();
  data_->function_maps.clear();
  data_->meshes.clear();
  return add(mesh);
}

Checkpoint& Checkpoint::stand_in(Kept<Matrix> a) {
  data_->stand_in = &static_cast<const Matrix&>(a);
  return *this;
}

Checkpoint& Checkpoint::add_text(const std::string& name, std::string text) {
  data_->texts[name] = std::move(text);
  return *this;
}

void Checkpoint::operator()(Progress& progress) {
  detail::Driver& driver = detail::Driver::of(progress);
  SolveResult& result = driver.run().record.result;
  const std::optional<Status> status = progress.status();
  const Matrix* matrix = data_->matrix_of(driver.run().solver);
  const Index numbers =
      8 * driver.run().b.map().global_size() + (matrix != nullptr ? 2 * matrix->nonzeros() : 0);
  const Due due =
      status ? Due::periodic
             : data_->due(progress.iteration(), result.resumes.empty() ? 0 : result.resumes.back(),
                          static_cast<double>(numbers));
  if (due == Due::stop) progress.stop();  // monitors are then called once more
  if (due != Due::periodic) return;

  const std::vector<int> before = result.checkpoints;
  if (before.empty() || before.back() != progress.iteration())
    result.checkpoints.push_back(progress.iteration());
  // A solve that has ended has its answer, which must not be lost over a checkpoint; one that was
  // stopped has only this.
  if (!data_->write_or_warn([&] { data_->write_solve(driver, !status); },
                            status == Status::stopped))
    result.checkpoints = before;
}

void Checkpoint::operator()(NewtonProgress& progress) {
  const detail::NewtonRun& run = detail::NewtonRun::of(progress);
  const Due due = run.ended ? Due::periodic
                            : data_->due(progress.iteration(), run.first_iteration,
                                         9 * static_cast<double>(run.x().map().global_size()));
  if (due == Due::stop) progress.stop();  // monitors are then called once more
  if (due == Due::periodic)
    data_->write_or_warn([&] { data_->write_newton(run); }, progress.status() == Status::stopped);
}

bool Checkpoint::step(int steps) {
  const int first = data_->first_count.value_or(steps - 1);
  data_->first_count = first;
  data_->steps = steps;
  const Due due = data_->due(steps, first, 0);
  if (due != Due::no)
    data_->write_or_warn([&] { data_->write_alone("stopped"); }, due == Due::stop);
  return due != Due::stop;
}

void Checkpoint::write(int steps) {
  data_->steps = steps;
  data_->write_or_warn([&] { data_->write_alone("saved"); }, true);
}

void Checkpoint::write_unfinished(int steps) {
  data_->steps = steps;
  data_->write_or_warn([&] { data_->write_alone("stopped"); }, true);
}

bool Checkpoint::told_to_stop() const { return data_->schedule.told_to_stop(); }

double Checkpoint::seconds() const { return data_->schedule.seconds_writing; }

bool request_stop(const Communicator& comm, const Path& path) {
  bool has_ended = false;
  comm.together([&] {
    if (comm.rank() == 0) has_ended = detail::ask_to_stop(path);
  });
  return comm.any(has_ended);
}

void save_system(const Path& path, const Matrix& a, const DistributedVector& b,
                 const DistributedVector& x) {
  detail::require_same_layout(a.map(), b.map(), "the matrix and the right-hand side");
  detail::require_same_layout(a.map(), x.map(), "the matrix and the solution");
  detail::State state;
  state.vectors = {{"solve/x", &x}, {"solve/b", &b}};
  state.header.status = "saved";
  state.header.unknowns = a.map().global_size();
  detail::Hdf5Writer file(a.map().comm());
  detail::store_matrix(file, a);
  detail::SlotFile(a.map().comm(), path).create(file, state);
}

}  // namespace milpa
