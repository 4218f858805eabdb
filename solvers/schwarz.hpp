#pragma once

#include <memory>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {
namespace detail {
class LocalFactor;
struct Subdomain;
}  // namespace detail

/// How each rank's subdomain is chosen and factored.
struct SchwarzOptions {
  int lfill = 0;              ///< for Ilu and Icc: the level of fill, or negative to drop by `dtol`
  double dtol = 0;            ///< fill below this times the subdomain's largest entry is dropped
  Pivot pivot = Pivot::none;  ///< for Ilu
  bool milu = false;          ///< for Ilu: keep row sums
  int overlap = 0;            ///< layers of other ranks' rows, or `diagonal_overlap`
  /// Add up the overlapping parts, as CG and MINRES need, rather than keep only one's own.
  bool symmetric = false;
  double ilut_fill = 2;  ///< for Ilut: the entries of the factors, against those of the matrix
  double omega = 0.95;   ///< for RelaxedIlu: the share of the dropped fill that goes to the pivots
  double diagonal_factor = 1,  ///< a diagonal entry d is factored as factor d + sign(d) shift
      diagonal_shift = 0;      ///< the shift in that formula
  bool rcm = false;            ///< factor in reverse Cuthill-McKee order; not for BlockIlu
};

/// The base of the additive Schwarz preconditioners, in which each rank solves with its own part of
/// the matrix.
class Schwarz : public AnyPreconditioner {
 public:
  Schwarz(const Schwarz&) = delete;
  Schwarz& operator=(const Schwarz&) = delete;
  ~Schwarz() override = default;

 protected:
  /// Not part of the API. A recipe makes the factorization that each rank uses.
  using Recipe = std::unique_ptr<detail::LocalFactor> (*)(const detail::Subdomain& subdomain);
  /// Not part of the API. Finds the subdomains and factors them. Collective.
  Schwarz(const AnyOperator& a, Precond kind, const SchwarzOptions& options, Recipe recipe,
          int steps = 1);
};

/// Incomplete LU on each subdomain, as IncompleteLu defines it. ILU(0) without pivoting has a
/// faster path.
class Ilu final : public Schwarz {
 public:
  /// Collective.
  explicit Ilu(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// Incomplete LU by size: each row keeps its largest fill, as far as `ilut_fill` and `dtol` allow.
class Ilut final : public Schwarz {
 public:
  /// Collective.
  explicit Ilut(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// Ilu that adds `omega` times the dropped fill to the pivots: 0 gives the plain form, and 1 the
/// modified one.
class RelaxedIlu final : public Schwarz {
 public:
  /// Collective.
  explicit RelaxedIlu(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// ILU(0) on the matrix's dense blocks, with pivoting inside each diagonal block.
class BlockIlu final : public Schwarz {
 public:
  /// Collective.
  explicit BlockIlu(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// Incomplete Cholesky. If a pivot is not positive, it starts again with a larger and larger
/// diagonal.
class Icc final : public Schwarz {
 public:
  /// Collective.
  explicit Icc(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// Sparse LU on each subdomain: exact, or dropping fill by a positive `dtol`.
class SubdomainLu final : public Schwarz {
 public:
  /// Collective.
  explicit SubdomainLu(const AnyOperator& a, const SchwarzOptions& options = {});
};

/// `steps` steps of z += G^-1 (r - A z) from zero, where G is symmetric Gauss-Seidel on each rank's
/// own rows.
class SymmetricGaussSeidel final : public Schwarz {
 public:
  /// Collective.
  explicit SymmetricGaussSeidel(const AnyOperator& a, int steps = 1);
};

}  // namespace milpa
