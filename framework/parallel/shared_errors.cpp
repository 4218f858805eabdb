// How an error on one rank reaches all of them. Each rank catches what its work throws, and a
// reduction finds the lowest rank that failed. That one broadcasts the kind of its error and the
// message, and all throw the same.
#include <chrono>
#include <limits>
#include <thread>

#include <milpa/framework/error.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace {

// How long a failed rank waits for the others, which may be waiting for a message from it.
constexpr double guarded_seconds = 3.0;

thread_local int own_points_depth = 0;

enum class Kind : char { input, file, solve, other };

Kind kind_of(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const InputError&) {
    return Kind::input;
  } catch (const FileError&) {
    return Kind::file;
  } catch (const SolveError&) {
    return Kind::solve;
  } catch (...) {
    return Kind::other;
  }
}

void run_and_agree(const Communicator& comm, const std::function<void()>& work, double patience) {
  detail::Channel& channel = detail::Channel::of(comm);
  channel.count_collective();
  std::exception_ptr error;
  try {
    work();
  } catch (...) {
    error = std::current_exception();
  }

  auto first_failed = std::make_unique<int>(error ? comm.rank() : comm.size());
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, first_failed.get(), 1, MPI_INT, MPI_MIN, channel.errors, &request);
  if (!error) {
    const detail::Waiting waits(channel);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
  } else if (!detail::wait_for(request, patience)) {
    [[maybe_unused]] const int* still_in_use_by_mpi = first_failed.release();
    std::rethrow_exception(error);
  }
  if (*first_failed == comm.size()) return;

  Kind kind = error ? kind_of(error) : Kind::other;
  std::string message = error ? detail::describe(error) : "";
  comm.broadcast(kind, *first_failed);
  comm.broadcast(message, *first_failed);
  if (kind == Kind::input) throw InputError(message);
  if (kind == Kind::file) throw FileError(message);
  if (kind == Kind::solve) throw SolveError(message);
  throw Error(message);
}

}  // namespace

void Communicator::together(const std::function<void()>& work) const {
  run_and_agree(*this, work, std::numeric_limits<double>::infinity());
}

void detail::Channel::check_collective() const {
  if (ranks > 1 && own_points_depth > 0) {
    throw InputError(
        "a collective call, such as probe, integrate or a norm, stands in a lambda that each rank "
        "calls at its own points; call it before, and capture the result");
  }
}

void detail::at_own_points(const Communicator& comm, const std::function<void()>& work) {
  comm.together([&] {
    ++own_points_depth;
    const std::unique_ptr<int, void (*)(int*)> leave(&own_points_depth,
                                                     [](int* depth) { --*depth; });
    work();
  });
}

void detail::as_collective(const std::function<void()>& work) {
  int outer = std::exchange(own_points_depth, 0);
  const std::unique_ptr<int, void (*)(int*)> restore(&outer,
                                                     [](int* depth) { own_points_depth = *depth; });
  work();
}

void detail::guarded(const Communicator& comm, const std::function<void()>& work) {
  run_and_agree(comm, work, guarded_seconds);
}

bool detail::wait_for(MPI_Request& request, double seconds) {
  const double start = MPI_Wtime();
  for (int done = 0; MPI_Wtime() - start < seconds;) {
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (done != 0) return true;
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return false;
}

std::string detail::describe(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const std::bad_alloc&) {
    return "out of memory; use more ranks or machines, or a smaller problem";
  } catch (const std::exception& exception) {
    return exception.what();
  } catch (...) {
    return "an exception that is not a std::exception was thrown";
  }
}

}  // namespace milpa
