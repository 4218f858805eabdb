#pragma once

#include <memory>
#include <string>

#include <milpa/framework/vector.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {
namespace detail {
struct PreconditionerFacts;
}

/// An approximate inverse M of an operator. For one of your own, derive from it and write `apply`.
///
/// Milpa's preconditioners do their symbolic and numeric setup when constructed, which is
/// collective, and throw SolveError if the matrix does not allow it. They take any operator that
/// offers entries. They own a temporary; an operator that has a name must outlive them.
class Preconditioner {
 public:
  Preconditioner() = default;
  Preconditioner(const Preconditioner&) = delete;
  /// Lets a composite take over a temporary of a derived class. Local.
  Preconditioner(Preconditioner&& /*other*/) noexcept {}
  Preconditioner& operator=(const Preconditioner&) = delete;
  virtual ~Preconditioner() = default;

  /// z = M r, for distinct r and z. Collective.
  virtual void apply(const DistributedVector& r, DistributedVector& z) const = 0;

  /// Redoes the numeric setup after the matrix has taken new values on the same pattern.
  /// Collective.
  virtual void refresh() {}

  /// The name in reports and checkpoints. Local.
  virtual std::string name() const { return "user"; }

  /// Whether M is the same on any partition. If so, a solve can be reproducible, and can resume on
  /// other ranks without restarting. Local.
  virtual bool independent_of_partition() const { return false; }

  /// Whether M is not quite linear, as an inexact solve is. Only a flexible method takes it. Local.
  virtual bool needs_flexible_method() const { return false; }

 private:
  // What Milpa's own preconditioners tell the iteration. The defaults suit any other.
  friend class AnyPreconditioner;
  virtual void describe(detail::PreconditionerFacts& /*facts*/) const {}
  // M's diagonal, if it has nothing else.
  virtual const double* as_diagonal() const { return nullptr; }

  std::shared_ptr<const char> alive_ = std::make_shared<char>();
};

/// No preconditioning.
class Identity final : public Preconditioner {
 public:
  void apply(const DistributedVector& r, DistributedVector& z) const override { z = r; }
  std::string name() const override { return "none"; }
  bool independent_of_partition() const override { return true; }

 private:
  void describe(detail::PreconditionerFacts& facts) const override;
};

}  // namespace milpa
