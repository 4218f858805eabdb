#pragma once

#include <mpi.h>

#include <milpa/framework/types.hpp>

namespace milpa::detail {

/// One end of a message that is under way. MPI matches the n-th that one rank sends to another with
/// some tag to the n-th that the other receives from it with that tag.
struct Message {
  MPI_Request request = MPI_REQUEST_NULL;
  int peer = 0, tag = 0;
  bool outgoing = false;
  Index number = 0;
};

}  // namespace milpa::detail
