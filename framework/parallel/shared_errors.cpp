// How an error on one rank reaches all of them. Each rank catches what its work throws, and a
// reduction finds the lowest rank that failed. That one broadcasts the kind of its error and the
// message, and all throw the same.
#include <limits>

#include <milpa/framework/error.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa {
namespace {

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

  const int first_failed =
      detail::first_to_fail(channel, detail::Intent::Kind::agree, error, patience);
  if (first_failed == comm.size()) return;

  Kind kind = error ? kind_of(error) : Kind::other;
  std::string message = error ? detail::describe(error) : "";
  comm.broadcast(kind, first_failed);
  comm.broadcast(message, first_failed);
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
  run_and_agree(comm, work, patience_after_error);
}

int detail::first_to_fail(Channel& channel, Intent::Kind kind, const std::exception_ptr& error,
                          double patience) {
  int first = error ? channel.rank : channel.ranks;
  if (error) activity().error = describe(error);
  roll_call(channel, {kind, 1, MPI_INT, MPI_MIN}, &first,
            error ? patience : std::numeric_limits<double>::infinity());
  activity().error.clear();
  return first;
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
