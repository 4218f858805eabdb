#include <algorithm>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>

#include <sys/resource.h>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/memory.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

// The number after `key` in a file of keys and numbers, or with no key its first.
double number_in(const std::filesystem::path& file, const std::string& key, double otherwise) {
  std::ifstream in(file);
  for (std::string word; !key.empty() && in >> word && word != key;) {
  }
  double value = 0;
  return in >> value ? value : otherwise;
}

// A limit on any group above this process's holds too. Cached files count as free.
double room_in_cgroups() {
  double room = unlimited;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool version_2 = line.starts_with("0::");
    if (!version_2 && line.find(":memory:") == std::string::npos) continue;
    const std::filesystem::path root = version_2 ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (std::filesystem::path group = line.substr(line.find(":/") + 2);;
         group = group.parent_path()) {
      const double limit = number_in(
          root / group / (version_2 ? "memory.max" : "memory.limit_in_bytes"), "", unlimited);
      room = std::min(room, limit - number_in(root / group / "memory.stat",
                                              version_2 ? "anon" : "total_rss", 0));
      if (!group.has_relative_path()) break;
    }
  }
  return room;
}

struct Shortage {
  double wanted = 0, room = 0;
  bool of_a_process = false;  // and not of its host
};

// The worst of any rank, if there is one.
std::optional<Shortage> find_shortage(const Communicator& comm, double bytes) {
  Shortage own{bytes, std::min(1024 * number_in("/proc/meminfo", "MemAvailable:", unlimited),
                               room_in_cgroups())};
  roll_call(comm);
  MPI_Comm host = MPI_COMM_NULL;
  MPI_Comm_split_type(Channel::of(comm).data, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  MPI_Allreduce(MPI_IN_PLACE, &own.wanted, 1, MPI_DOUBLE, MPI_SUM, host);
  MPI_Comm_free(&host);
  if (rlimit limit{}; own.wanted <= own.room && getrlimit(RLIMIT_AS, &limit) == 0 &&
                      limit.rlim_cur != RLIM_INFINITY)
    own = {
        bytes,
        static_cast<double>(limit.rlim_cur) - 1024 * number_in("/proc/self/status", "VmSize:", 0),
        true};
  const double lack = own.wanted - own.room;
  const double worst = comm.max(lack);
  if (!(worst > 0)) return std::nullopt;
  comm.broadcast(own, comm.min(lack == worst ? comm.rank() : comm.size()));
  return own;
}

// Collective.
std::optional<Shortage> lasting_shortage(const Communicator& comm, double bytes) {
  if (!find_shortage(comm, bytes)) return std::nullopt;
  release_kept_memory();
  comm.barrier();
  return find_shortage(comm, bytes);
}

}  // namespace

bool fits_in_memory(const Communicator& comm, double bytes) {
  return !lasting_shortage(comm, bytes);
}

}  // namespace milpa::detail

void milpa::require_memory(const Communicator& comm, double bytes, const std::string& what) {
  const auto shortage = detail::lasting_shortage(comm, bytes);
  if (!shortage) return;
  detail::fail(
      "{} needs at least {:.3g} GB of memory {}, but only {:.3g} GB are free within the job's "
      "limits; make it smaller, or use more {}",
      what, shortage->wanted / 1e9, shortage->of_a_process ? "for each rank" : "on one host",
      std::max(shortage->room, 0.0) / 1e9, shortage->of_a_process ? "ranks" : "hosts");
}
