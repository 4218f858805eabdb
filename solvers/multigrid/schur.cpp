// For the saddle point of `saddle_blocks.hpp`, the preconditioner is the inverse of
//     [ K   G ]
//     [ 0  -S ],    S = B K^-1 G + C,
// with which GMRES would end in two steps (Murphy, Golub and Wathen, SIAM J. Sci. Comput. 21, 2000;
// with C, Ipsen, the same journal, 23, 2001).
//
// Multigrid stands for K^-1. For S, let D be the diagonal of K, and T = B D^-1 G. On rough
// pressures K^-1 acts like D^-1, and S like the diagonal of T, which for Stokes flow is a pressure
// mass matrix. On smooth ones K^-1 is at most D^-1 / alpha, where alpha is the least eigenvalue of
// D^-1 K. That term takes over in a long channel, a short time step or a porous medium. As in
// Cahouet and Chabard's preconditioner (Int. J. Numer. Methods Fluids 8, 1988), the inverses add
// up:
//     S^-1 = (diag(T) + C)^-1 + (T / alpha + C)^-1.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/multigrid/saddle_blocks.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>
#include <milpa/solvers/schur.hpp>

namespace milpa {
namespace {

// Below this, K is taken to be singular: only the constraints hold its null vectors.
constexpr double least_alpha = 1e-9;

// By inverse iteration.
double least_eigenvalue(const Matrix& k, const Amg& inverse) {
  constexpr int steps = 3;
  const DistributedVector diagonal = k.diagonal();
  DistributedVector v(k.map(), 1);
  DistributedVector product(k.map());
  const auto times_diagonal = [&] {
    for (Local i = 0; i < v.size(); ++i) product[i] = diagonal[i] * v[i];
  };
  for (int step = 0; step < steps; ++step) {
    times_diagonal();
    inverse.apply(product, v);
    v *= 1 / norm(v);
  }
  times_diagonal();
  const double mass = dot(v, product);
  k.apply(v, product);
  return dot(v, product) / mass;
}

struct SaddleParts {
  std::vector<Local> primal, constraints;
  std::shared_ptr<const DistributedVector> balance, fair_weights;
  double alpha = 0;
  std::optional<Matrix> k, rough, smooth;
  std::optional<Amg> for_k, for_rough, for_smooth;
  detail::Sliced<double> g;
  std::shared_ptr<detail::Halo> g_halo;
  detail::Buffer<double> pressure;
  // A right-hand side and a solution for each of the three matrices.
  std::vector<DistributedVector> work;

  void invert_primal(const detail::SaddleBlocks& blocks, double shift, const AmgOptions& options) {
    for_k.reset();
    k.emplace(blocks.primal_matrix(shift));
    alpha = least_eigenvalue(*k, for_k.emplace(*k, options));
  }

  // Under these, each row's residual counts by the energy of the error that it stands for.
  void weigh_rows(const IndexMap& map) {
    auto weights =
        std::make_shared<DistributedVector>(balance ? *balance : DistributedVector(map, 1));
    for (const auto& [matrix, entries] :
         {std::pair(&*k, &primal), std::pair(&*rough, &constraints)}) {
      const DistributedVector diagonal = matrix->diagonal();
      for (Local i = 0; i < diagonal.size(); ++i)
        (*weights)[(*entries)[i]] /= std::sqrt(std::abs(diagonal[i]));
    }
    fair_weights = weights;
  }
};

class SaddleInverse final : public Preconditioner {
 public:
  SaddleInverse(const AnyOperator& op, AmgOptions options)
      : op_(op), a_(detail::entries_for(op, "schur")), options_(std::move(options)) {
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  void refresh() override;
  std::string name() const override { return options_.make_smoother ? "schur(user)" : "schur"; }
  bool needs_flexible_method() const override {
    return data_ && data_->for_k->needs_flexible_method();
  }

 private:
  void describe(detail::PreconditionerFacts& facts) const override;

  AnyOperator op_;
  const Matrix& a_;
  AmgOptions options_;
  std::unique_ptr<SaddleParts> data_;
};

void SaddleInverse::refresh() {
  data_.reset();
  const detail::Balance& balance = detail::balance_of(a_);
  if (!balance.has_constraints(a_.map().global_size()))
    detail::fail<SolveError>(
        "schur needs a saddle point, in which some rows, at most half, have a zero or negative "
        "diagonal");
  const detail::SaddleBlocks blocks(op_);
  auto d = std::make_unique<SaddleParts>();
  d->primal = blocks.primal();
  d->constraints = blocks.constraints();
  d->balance = balance.weights;

  d->invert_primal(blocks, 0, options_);
  if (!(std::abs(d->alpha) > least_alpha)) d->invert_primal(blocks, 100 * least_alpha, options_);
  d->alpha = std::abs(d->alpha);
  d->for_rough.emplace(d->rough.emplace(blocks.complement(1, true)));
  d->for_smooth.emplace(d->smooth.emplace(blocks.complement(d->alpha, false)));

  const auto [g, halo] = blocks.gradient();
  d->g = detail::Sliced<double>(g, halo->owned());
  d->g_halo = halo;
  d->pressure.resize(halo->owned() + halo->external());
  for (const Matrix* matrix : {&*d->k, &*d->k, &*d->rough, &*d->rough, &*d->smooth, &*d->smooth})
    d->work.emplace_back(matrix->map());
  d->weigh_rows(a_.map());
  data_ = std::move(d);
}

void SaddleInverse::apply(const DistributedVector& r, DistributedVector& z) const {
  detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
  detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
  if (!data_) throw SolveError("schur cannot be applied, since its last refresh failed");
  SaddleParts& d = *data_;
  const auto balanced = [&](Local i) { return d.balance ? (*d.balance)[i] * r[i] : r[i]; };
  std::vector<DistributedVector>& work = d.work;

  for (Local i = 0; i < work[2].size(); ++i) work[2][i] = work[4][i] = balanced(d.constraints[i]);
  d.for_rough->apply(work[2], work[3]);
  d.for_smooth->apply(work[4], work[5]);
  for (Local i = 0; i < work[2].size(); ++i)
    z[d.constraints[i]] = d.pressure[i] = -(work[3][i] + d.alpha * work[5][i]);

  d.g.multiply(d.g_halo.get(), d.pressure.data(),
               [&](Local begin, Local end, const double* product) {
                 for (Local i = begin; i < end; ++i)
                   work[0][i] = balanced(d.primal[i]) - product[i - begin];
               });
  d.for_k->apply(work[0], work[1]);
  for (Local i = 0; i < work[1].size(); ++i) z[d.primal[i]] = work[1][i];
}

void SaddleInverse::describe(detail::PreconditionerFacts& facts) const {
  if (!data_) return;
  facts = detail::KrylovContext::facts_of(*data_->for_k, facts.options);
  facts.options.precond = Precond::schur;
  facts.symmetrizer = nullptr;
  facts.dirichlet_rows = nullptr;
  facts.fair_weights = data_->fair_weights;
}

}  // namespace

Schur::Schur(const AnyOperator& a, const AmgOptions& options)
    : AnyPreconditioner(std::make_shared<SaddleInverse>(a, options)) {}

}  // namespace milpa
