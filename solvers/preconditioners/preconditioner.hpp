#pragma once

#include <memory>
#include <string>

#include <milpa/framework/vector.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {

/// An approximate inverse M of an operator. For one of your own, derive from it and write `apply`.
///
/// Milpa's preconditioners do their symbolic and numeric setup when constructed, which is collective, and throw
/// SolveError if the matrix does not allow it. They refer to their matrix, which must outlive them.
class Preconditioner {
 public:
  Preconditioner() = default;
  Preconditioner(const Preconditioner&) = delete;
  Preconditioner& operator=(const Preconditioner&) = delete;
  virtual ~Preconditioner() = default;

  /// z = M r, for distinct r and z. Collective.
  virtual void apply(const DistributedVector& r, DistributedVector& z) const = 0;

  /// Redoes the numeric setup after the matrix has taken new values on the same pattern. Collective.
  virtual void refresh() {}

  /// The name in reports and checkpoints. Local.
  virtual std::string name() const { return "user"; }

  /// Whether M is the same on any partition. If so, a solve can be reproducible, and can resume on other ranks without
  /// restarting. Local.
  virtual bool independent_of_partition() const { return false; }

 private:
  friend class KrylovSolver;
  std::shared_ptr<const char> alive_ = std::make_shared<char>();
};

namespace detail {
/// Marks Milpa's own preconditioners, which never throw on one rank alone while they are applied.
class BuiltinPreconditioner : public Preconditioner {
 public:
  /// Sets the options that would build this one.
  virtual void describe(SolverOptions& options) const { options.set("precond", name()); }
};
}  // namespace detail

/// No preconditioning.
class Identity final : public detail::BuiltinPreconditioner {
 public:
  void apply(const DistributedVector& r, DistributedVector& z) const override { z = r; }
  std::string name() const override { return "none"; }
  bool independent_of_partition() const override { return true; }
};

}  // namespace milpa
