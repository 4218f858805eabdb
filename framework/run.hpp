#pragma once

#include <functional>
#include <string_view>
#include <type_traits>

#include <milpa/framework/communicator.hpp>

namespace milpa {
namespace detail {
int run(int argc, char** argv, const std::function<int(const Communicator&)>& body);
/// Starts MPI unless it is running, and returns whether it did.
bool start_mpi(int* argc, char*** argv);
}  // namespace detail

/// Runs `body(comm)` on all ranks, starting and ending MPI unless the program has started it.
/// Returns the exit code for `main`: what `body` returns, if anything, and 1 after an exception. An
/// exception is printed once, and ends all ranks within seconds even if only one threw it.
/// Collective over MPI_COMM_WORLD.
template <class Body>
int run(int argc, char** argv, Body&& body) {
  return detail::run(argc, argv, [&](const Communicator& comm) {
    if constexpr (std::is_void_v<decltype(body(comm))>) {
      body(comm);
      return 0;
    } else {
      return static_cast<int>(body(comm));
    }
  });
}

/// Milpa's version, as major.minor.patch. Local.
std::string_view version();

/// The kernels in use: "avx512", "avx2" or "portable". The variable MILPA_SIMD asks for a lower
/// level. Local.
std::string_view simd_level();

}  // namespace milpa
