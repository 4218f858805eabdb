#pragma once

#include <milpa/assembly/spaces/function_access.hpp>

namespace milpa::detail {

/// Thrown through a lambda that reads a Function where it needs other ranks' values, which have not been fetched yet.
struct Unfetched {};

/// Thrown through a lambda that reads a PointState at other points than its own.
struct OtherRule {};

/// The Functions that the lambdas of one assembly have read. Only these are exchanged.
class FunctionReads {
 public:
  /// `unknown` is the vector that Newton's method is changing, which may not be read. It began as `first_guess`.
  explicit FunctionReads(const MeshPart& mesh, const DistributedVector* unknown = nullptr,
                         const DistributedVector* first_guess = nullptr)
      : mesh_(mesh), unknown_(unknown), first_guess_(first_guess) {}

  /// The part of the mesh that the assembly runs on, which may be a widened one.
  const MeshPart& mesh() const { return mesh_; }
  /// A function's values with the externals of that part. On a widened one, they must have been fetched.
  const DistributedVector& vector_of(const FunctionValues& values) const {
    return mesh_.narrow != nullptr ? widened_.at(&values) : values.vector;
  }

  /// The quadrature degree of the PointState that the present term has read, or -1.
  int point_degree = -1;

  /// Notes that a lambda reads f. Throws if it cannot.
  void note(const Function& f);
  /// Whether the external values of a function are there.
  bool has_fetched(const FunctionValues& values) const;

  /// Collective. Fetches those of all functions that any rank has noted since the last call, or with `all` of every
  /// function on the mesh. Returns whether there were any.
  bool fetch(bool all = false);

 private:
  using Functions = std::vector<std::shared_ptr<FunctionValues>>;

  const MeshPart& mesh_;
  const DistributedVector* unknown_;
  const DistributedVector* first_guess_;
  Functions noted_, fetched_;
  std::map<const FunctionValues*, DistributedVector> widened_;
};

}  // namespace milpa::detail
