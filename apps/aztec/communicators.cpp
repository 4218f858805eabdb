// Starting and ending MPI, and the communicator that each proc_config stands for.
#include <cstdio>
#include <map>
#include <optional>
#include <thread>

#include <milpa/framework/run.hpp>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

// proc_config and data_org hold a communicator's key. Release 1 left those places alone, so keys
// are unlikely numbers.
constexpr int first_key = 0x4d500000;
constexpr int key_in_config = 4;

struct Machine {
  explicit Machine(MPI_Comm given) : users(given), comm(given) { MPI_Comm_dup(given, &messages); }

  MPI_Comm users;
  Communicator comm;
  MPI_Comm messages = MPI_COMM_NULL;
};

std::map<int, Machine> machines;
int next_key = first_key;
int default_key = 0, current_key = 0;
MPI_Comm presence = MPI_COMM_NULL;  // if MPI was started here

// MPI_Finalize waits for all ranks, so a rank that leaves early would hang the job. With an error
// code it skips that, and the launcher ends the others. Without one it answers their next roll call
// as absent.
void at_exit(int code, void* /*nothing*/) {
  int finalized = 0;
  MPI_Finalized(&finalized);
  if (finalized != 0 || code != 0) return;
  int present = 0;
  MPI_Allreduce(MPI_IN_PLACE, &present, 1, MPI_INT, MPI_SUM, presence);
  if (present > 0) die("exit", "this node has ended, while others are still in Aztec's functions");
  MPI_Finalize();
}

void start_mpi() {
  if (!milpa::detail::start_mpi(nullptr, nullptr)) return;
  MPI_Comm_dup(MPI_COMM_WORLD, &presence);
  on_exit(at_exit, nullptr);
}

// The key is kept on the communicator itself, so it is made once, and goes when that is freed.
int key_of(MPI_Comm comm) {
  start_mpi();
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  static int attribute = MPI_KEYVAL_INVALID;
  const auto forget = [](MPI_Comm /*comm*/, int /*attribute*/, void* value, void* /*extra*/) {
    const std::unique_ptr<int> key(static_cast<int*>(value));
    if (*key == default_key) return MPI_SUCCESS;
    forget_setups(*key);
    MPI_Comm_free(&machines.at(*key).messages);
    machines.erase(*key);
    return MPI_SUCCESS;
  };
  if (attribute == MPI_KEYVAL_INVALID)
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, forget, &attribute, nullptr);
  int* key = nullptr;
  int found = 0;
  MPI_Comm_get_attr(comm, attribute, static_cast<void*>(&key), &found);
  if (found != 0) return *key;
  machines.try_emplace(next_key, comm);
  MPI_Comm_set_attr(comm, attribute, new int(next_key));
  return next_key++;
}

Machine& current() {
  if (!machines.contains(current_key))
    current_key = default_key != 0 ? default_key : (default_key = key_of(MPI_COMM_WORLD));
  return machines.at(current_key);
}

}  // namespace

const Communicator& world() { return current().comm; }
MPI_Comm message_communicator() { return current().messages; }
int machine_key() { return current(), current_key; }

void select_machine(int key) { current_key = key; }

bool is_of_aztec_2(const int* proc_config) {
  return proc_config != nullptr && machines.contains(proc_config[key_in_config]);
}

const Communicator& select(const int* proc_config) {
  current_key = is_of_aztec_2(proc_config) ? proc_config[key_in_config] : 0;
  return world();
}

const Communicator& meet(const int* proc_config) {
  const Communicator& comm = select(proc_config);
  if (presence == MPI_COMM_NULL || current().users != MPI_COMM_WORLD) return comm;
  int present = 1;
  MPI_Allreduce(MPI_IN_PLACE, &present, 1, MPI_INT, MPI_SUM, presence);
  // The absent node ends the job.
  while (present < comm.size()) std::this_thread::sleep_for(std::chrono::seconds(1));
  return comm;
}

// Rank 0's abort ends the others while they wait, so an error on all ranks is printed once.
void die(const char* function, const char* message) noexcept {
  int started = 0;
  int finalized = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finalized);
  const bool running = started != 0 && finalized == 0;
  const auto machine = machines.find(current_key);
  if (running && machine != machines.end() && machine->second.comm.rank() > 0)
    std::this_thread::sleep_for(std::chrono::seconds(3));
  std::fflush(stdout);
  std::fprintf(stderr, "%s: error: %s\n", function, message);
  if (running) MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

}  // namespace milpa::aztec

using namespace milpa::aztec;

void AZ_processor_info(int* proc_config) {
  or_die(__func__, [&] {
    const milpa::Communicator& comm = select(proc_config);
    proc_config[AZ_node] = comm.rank();
    proc_config[AZ_N_proc] = comm.size();
  });
}

void AZ_set_comm(int* proc_config, MPI_Comm comm) {
  or_die(__func__, [&] {
    proc_config[key_in_config] = key_of(comm);
    proc_config[AZ_dim] = 0;
    AZ_processor_info(proc_config);
  });
}

void AZ_set_proc_config(int* proc_config, MPI_Comm comm) { AZ_set_comm(proc_config, comm); }

MPI_Comm* AZ_get_comm(int* proc_config) {
  return or_die(__func__, [&] { return select(proc_config), &current().users; });
}

void AZ_use_communicator(int fortran_handle) {
  or_die(__func__, [&] {
    start_mpi();
    current_key = default_key = key_of(MPI_Comm_f2c(fortran_handle));
    forget_setups(default_key);
  });
}

MPI_Comm milpa::aztec::from_fortran(int handle) {
  start_mpi();
  return handle == fortran_not_mpi ? MPI_COMM_SELF : MPI_Comm_f2c(handle);
}
