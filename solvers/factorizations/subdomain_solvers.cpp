// The Schwarz preconditioners, each with the factorization that it uses on a subdomain.
#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/schwarz.hpp>

namespace milpa {
namespace {

using detail::Subdomain;
using Factor = std::unique_ptr<detail::LocalFactor>;

IluOptions fill_of(const SchwarzOptions& options) {
  return {options.lfill, options.dtol, options.pivot, options.milu};
}

void refuse_pivots(const SchwarzOptions& options, const char* name) {
  if (options.milu || options.pivot != Pivot::none)
    detail::fail("{} has neither pivoting nor a modified form; use ilu", name);
}

Factor ilu_recipe(const Subdomain& part) { return detail::make_ilu(fill_of(part.options)); }

Factor ilut_recipe(const Subdomain& part) {
  if (part.options.lfill > 0) detail::fail("ilut has no level of fill; use ilut_fill, or ilu");
  if (!(part.options.ilut_fill >= 1 && part.options.ilut_fill <= 1e6))
    detail::fail("ilut_fill is {}, but must be from 1 to 1e6", part.options.ilut_fill);
  refuse_pivots(part.options, "ilut");
  return detail::make_ilut(part.options.ilut_fill, part.options.dtol);
}

Factor relaxed_ilu_recipe(const Subdomain& part) {
  if (!(part.options.omega >= 0 && part.options.omega <= 1))
    detail::fail("omega is {}, but must be from 0 to 1", part.options.omega);
  if (part.options.milu) detail::fail("milu is rilu with omega = 1; give one of the two");
  IluOptions modified = fill_of(part.options);
  modified.milu = true;
  return detail::make_ilu(modified, part.options.omega);
}

Factor block_ilu_recipe(const Subdomain& part) {
  if (part.options.rcm) detail::fail("bilu keeps the order of its blocks; for rcm, use ilu");
  if (part.options.lfill != 0) detail::fail("bilu has no fill; for lfill or dtol, use ilu");
  refuse_pivots(part.options, "bilu");
  return detail::make_block_ilu(part.block_offsets);
}

Factor icc_recipe(const Subdomain& part) {
  refuse_pivots(part.options, "icc");
  return detail::make_icc(fill_of(part.options));
}

Factor lu_recipe(const Subdomain& part) {
  if (part.options.dtol == 0)
    return detail::make_sparse_lu(part.singular ? detail::null_space_shift : 0);
  IluOptions by_size = fill_of(part.options);
  by_size.lfill = -1;
  return detail::make_ilu(by_size);
}

Factor gauss_seidel_recipe(const Subdomain& /*part*/) { return detail::make_gauss_seidel(); }

}  // namespace

Ilu::Ilu(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::ilu, options, ilu_recipe) {}
Ilut::Ilut(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::ilut, options, ilut_recipe) {}
RelaxedIlu::RelaxedIlu(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::rilu, options, relaxed_ilu_recipe) {}
BlockIlu::BlockIlu(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::bilu, options, block_ilu_recipe) {}
Icc::Icc(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::icc, options, icc_recipe) {}
SubdomainLu::SubdomainLu(const AnyOperator& a, const SchwarzOptions& options)
    : Schwarz(a, Precond::lu, options, lu_recipe) {}
SymmetricGaussSeidel::SymmetricGaussSeidel(const AnyOperator& a, int steps)
    : Schwarz(a, Precond::sym_gs, {}, gauss_seidel_recipe, steps) {}

}  // namespace milpa
