#include <fstream>
#include <iterator>

#include <unistd.h>

#include <milpa/tests/support/support.hpp>

namespace {

// The ranks that get indices, and this one's place among them or -1.
std::pair<int, int> busy_ranks(const Communicator& comm) {
  if (comm.size() < 3) return {comm.size(), comm.rank()};
  return {comm.size() - 1, comm.rank() == 1 ? -1 : std::max(comm.rank() - 1, 0)};
}

}  // namespace

std::optional<Communicator> first_ranks(int size) {
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split(world().mpi(), world().rank() < size ? 0 : MPI_UNDEFINED, 0, &part);
  if (part == MPI_COMM_NULL) return std::nullopt;
  const Communicator comm(part);
  MPI_Comm_free(&part);
  return comm;
}

Index scramble(Index i, Index seed) {
  std::uint64_t bits =
      static_cast<std::uint64_t>(i) + static_cast<std::uint64_t>(seed + 1) * 0x632be59bd9b4e019U;
  for (int round = 0; round < 3; ++round) bits = (bits ^ (bits >> 31U)) * 0xd1342543de82ef95U;
  return static_cast<Index>(bits >> 1U);
}

double uniform(Index i, Index seed) {
  return std::ldexp(static_cast<double>(scramble(i, seed)), -62) - 1;
}

std::vector<Index> scattered(const Communicator& comm, Index n, Index seed) {
  const auto [busy, place] = busy_ranks(comm);
  std::vector<Index> owned;
  for (Index i = 0; i < n; ++i) {
    if (scramble(i, seed) / 1024 % busy == place) owned.push_back(i);
  }
  std::ranges::sort(owned, {}, [&](Index i) { return scramble(i, seed + 1); });
  return owned;
}

std::vector<Index> strip(const Communicator& comm, Index n) {
  const auto [busy, place] = busy_ranks(comm);
  std::vector<Index> owned;
  for (Index i = 0; i < n; ++i) {
    if (i * busy / n == place) owned.push_back(i);
  }
  return owned;
}

GlobalRows rows_of(const std::vector<Index>& owned, Index n,
                   const std::function<double(Index, Index)>& entry) {
  GlobalRows rows;
  for (const Index i : owned) {
    rows.add_row(i);
    for (Index j = 0; j < n; ++j) {
      if (const double value = entry(i, j); value != 0) rows.add(j, value);
    }
  }
  return rows;
}

Matrix grid_matrix(const Communicator& comm, Index n, double convection, double scale) {
  GlobalRows rows;
  for (const Index i : strip(comm, n * n)) {
    rows.add_row(i);
    rows.add(i, (4 + convection) * scale);
    if (i % n > 0) rows.add(i - 1, (-1 - convection) * scale);
    if (i % n < n - 1) rows.add(i + 1, -scale);
    if (i >= n) rows.add(i - n, -scale);
    if (i < n * (n - 1)) rows.add(i + n, -scale);
  }
  return transform(comm, rows);
}

DistributedVector cosines(const IndexMap& map) {
  return {map, [](Index i) { return std::cos(static_cast<double>(i)); }};
}

DistributedVector times(const DistributedOperator& a, const DistributedVector& x) {
  DistributedVector y(a.map());
  a.apply(x, y);
  return y;
}

DistributedVector applied(const Preconditioner& m, const DistributedVector& r) {
  DistributedVector z(r.map());
  m.apply(r, z);
  return z;
}

double distance(DistributedVector x, const DistributedVector& y) {
  return norm(x.add(-1, y)) / norm(y);
}

std::vector<double> whole(const DistributedVector& x) {
  std::vector<double> values = x.gather();
  x.map().comm().broadcast(values);
  return values;
}

std::string error_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

Scratch::Scratch() {
  static int count = 0;
  std::string name = "milpa test é " + std::to_string(getpid()) + " " + std::to_string(count++);
  world().broadcast(name);
  folder = std::filesystem::temp_directory_path() / name;
  if (world().rank() == 0) std::filesystem::create_directory(folder);
  world().barrier();
}

Scratch::~Scratch() {
  MPI_Barrier(MPI_COMM_WORLD);
  std::error_code ignored;
  if (world().rank() == 0) std::filesystem::remove_all(folder, ignored);
}

Path Scratch::file(const std::string& name, const std::string& bytes) const {
  world().barrier();
  if (world().rank() == 0) std::ofstream(folder / name, std::ios::binary) << bytes;
  world().barrier();
  return folder / name;
}

std::string bytes_of(const Path& path) {
  std::ifstream stream(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(stream), {}};
}
