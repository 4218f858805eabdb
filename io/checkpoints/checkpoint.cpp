#include <atomic>
#include <csignal>
#include <cstdio>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/io/checkpoint.hpp>
#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/solvers/iteration/driver.hpp>

namespace milpa {
namespace {

using detail::fail;

std::atomic<int> signals_received{0};

void listen_for_signal() {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { ++signals_received; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
}

enum class Due { no, periodic, stop };

}  // namespace

struct Checkpoint::Data {
  Data(const Communicator& ranks, const Path& path, const CheckpointOptions& when)
      : comm(ranks), options(when), file(ranks, path) {}

  Communicator comm;
  CheckpointOptions options;
  detail::SlotFile file;
  detail::NamedVectors vectors;
  std::map<std::string, std::function<double()>> numbers;
  std::map<std::string, std::string> texts;
  std::optional<Mesh> mesh;
  bool mesh_is_new = false;
  Index matrix_revision = 0;
  int steps = 0;
  std::optional<int> first_count;
  int signals_seen = signals_received;
  double made_at = MPI_Wtime(), written_at = made_at, seconds = 0;

  std::string claim(const std::string& name) const {
    std::string key = "user/" + name;
    if (numbers.contains(key) || std::ranges::count(vectors, key, &detail::NamedVectors::value_type::first) > 0) {
      fail("the checkpoint already holds something named '{}'", name);
    }
    return key;
  }

  // A signal that reaches several ranks at different iterations may cause a second write, which does no harm.
  Due due(int count, int first) {
    const double now = MPI_Wtime();
    const bool stop = (options.stop_after && count - first >= *options.stop_after) ||
                      (options.stop_after_seconds && now - made_at >= *options.stop_after_seconds && count > first);
    const bool signalled = options.on_signal && std::exchange(signals_seen, signals_received) != signals_seen;
    const bool periodic = signalled || (options.every > 0 && count > first && count % options.every == 0) ||
                          (options.every_seconds > 0 && now - written_at >= options.every_seconds);
    return static_cast<Due>(comm.max(stop ? 2 : static_cast<int>(periodic)));
  }

  void write(detail::State state, const Matrix* matrix) {
    const double start = MPI_Wtime();
    state.header.texts = texts;
    state.header.steps = steps;
    state.vectors.insert(state.vectors.end(), vectors.begin(), vectors.end());
    for (const auto& [name, number] : numbers) state.numbers[name] = {number()};
    if (state.header.unknowns == 0 && !vectors.empty()) state.header.unknowns = vectors[0].second->map().global_size();
    const Index revision = matrix != nullptr ? detail::MatrixData::of(*matrix).revision : 0;
    if (comm.any(mesh_is_new || revision != matrix_revision) || !file.update(state)) {
      detail::Hdf5Writer constant(comm);
      if (matrix != nullptr) detail::store_matrix(constant, *matrix);
      if (mesh) detail::store_mesh(constant, detail::MeshPart::of(*mesh));
      file.create(constant, state);
      matrix_revision = revision;
      mesh_is_new = false;
    }
    seconds += MPI_Wtime() - start;
  }

  // Returns whether it was written.
  bool write_or_warn(const std::function<void()>& attempt, bool must_succeed) {
    bool written = true;
    try {
      attempt();
    } catch (const FileError& error) {
      if (must_succeed) throw;
      if (comm.rank() == 0) fmt::print(stderr, "milpa: warning: no checkpoint this time: {}\n", error.what());
      written = false;
    }
    written_at = MPI_Wtime();
    return written;
  }

  void write_solve(detail::Driver& driver, bool running) {
    detail::State state;
    for (const auto& [name, vector] : driver.snapshot()) state.vectors.emplace_back("solve/" + name, vector);
    const detail::SolveRecord& record = driver.run().record;
    const IndexMap& map = driver.run().b.map();
    for (const auto& [name, values] : record.numbers) state.numbers["recurrence/" + name] = values;
    state.numbers["history"] = record.result.history;
    state.numbers["checkpoints"].assign(record.result.checkpoints.begin(), record.result.checkpoints.end());
    state.numbers["references"] = {record.initial_norm, record.best_verified};
    state.numbers["estimates"] = {record.tightening, record.unweighting, record.amplification, record.sound_error};
    state.header.solve = record;
    state.header.status = to_string(record.result.status);
    state.header.unknowns = map.global_size();
    state.header.layout = detail::Layout::of(map).signature;
    if (running) {  // room for a longer history, and for a state that grows
      state.spare = std::min(2 * Index{record.options.max_iter}, 20000 + 2 * Index{record.result.iterations}) + 16 +
                    driver.vectors_to_come() * map.global_size();
    }
    write(std::move(state), detail::entries_of(driver.run().solver.op()));
  }

  void write_alone(const char* status) {
    detail::State state;
    state.header.status = status;
    write(std::move(state), nullptr);
  }
};

Checkpoint::Checkpoint(const Communicator& comm, const Path& path, const CheckpointOptions& options)
    : data_(std::make_shared<Data>(comm, path, options)) {
  if (options.every < 0 || !(options.every_seconds >= 0) || options.stop_after.value_or(0) < 0 ||
      !(options.stop_after_seconds.value_or(0) >= 0)) {
    fail("a checkpoint's intervals cannot be negative");
  }
  if (options.on_signal) listen_for_signal();
  check_writable(comm, path);
}

Checkpoint& Checkpoint::add(const std::string& name, DistributedVector& vector) {
  data_->vectors.emplace_back(data_->claim(name), &vector);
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
  return add(function.space().mesh()).add(function.name(), function.vector());
}

Checkpoint& Checkpoint::add(const Mesh& mesh) {
  if (data_->mesh && &detail::MeshPart::of(*data_->mesh) != &detail::MeshPart::of(mesh))
    fail("a checkpoint holds only one mesh");
  data_->mesh_is_new = data_->mesh_is_new || !data_->mesh;
  data_->mesh = mesh;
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
  const Due due =
      status ? Due::periodic : data_->due(progress.iteration(), result.resumes.empty() ? 0 : result.resumes.back());
  if (due == Due::stop) progress.stop();  // monitors are then called once more
  if (due != Due::periodic) return;
  const std::vector<int> before = result.checkpoints;
  if (before.empty() || before.back() != progress.iteration()) result.checkpoints.push_back(progress.iteration());
  // A solve that has ended has its answer, which must not be lost over a checkpoint; one that was stopped has only
  // this.
  if (!data_->write_or_warn([&] { data_->write_solve(driver, !status); }, status == Status::stopped))
    result.checkpoints = before;
}

bool Checkpoint::step(int steps) {
  const int first = data_->first_count.value_or(steps - 1);
  data_->first_count = first;
  data_->steps = steps;
  const Due due = data_->due(steps, first);
  if (due != Due::no) data_->write_or_warn([&] { data_->write_alone("stopped"); }, due == Due::stop);
  return due != Due::stop;
}

void Checkpoint::write(int steps) {
  data_->steps = steps;
  data_->write_or_warn([&] { data_->write_alone("saved"); }, true);
}

double Checkpoint::seconds() const { return data_->seconds; }

void save_system(const Path& path, const Matrix& a, const DistributedVector& b, const DistributedVector& x) {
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
