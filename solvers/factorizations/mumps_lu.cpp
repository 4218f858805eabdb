// A distributed matrix, factored by MUMPS. It is given W A + S, and right-hand sides W r. The row
// weights W make the matrix symmetric where they can. The diagonal S is zero but for one spring for
// each null vector.
#include <cmath>
#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/memory.hpp>
#include <milpa/framework/parallel/roll_call.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/factorizations/dissection.hpp>
#include <milpa/solvers/factorizations/mumps.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa::detail {
namespace {

// Dense kernels do this many operations in the time that a product takes for one entry.
constexpr double operations_per_entry = 30;

// One entry for each null vector, such that holding these entries holds all the null vectors:
// Gaussian elimination with the largest pivot. Returns this rank's.
std::vector<Local> anchors_of(const Matrix& a) {
  const Communicator& comm = a.map().comm();
  std::vector<DistributedVector> null = a.null_space();
  std::vector<Local> anchors;
  for (auto vector = null.begin(); vector != null.end(); ++vector) {
    const double* values = vector->data();
    const auto place =
        static_cast<Local>(std::ranges::max_element(values, values + vector->size(), {},
                                                    [](double v) { return std::abs(v); }) -
                           values);
    const double size = place < vector->size() ? std::abs(values[place]) : -1;
    const int holder = comm.min(size == comm.max(size) ? comm.rank() : comm.size());
    if (holder == comm.rank()) anchors.push_back(place);
    for (auto later = vector + 1; later != null.end(); ++later) {
      double share = holder == comm.rank() ? (*later)[place] / values[place] : 0;
      comm.broadcast(share, holder);
      later->add(-share, *vector);
    }
  }
  return anchors;
}

class MumpsLu final : public DirectFactor {
 public:
  MumpsLu(const Matrix& a, DirectChoices choices)
      : a_(a), comm_(a.map().comm()), choices_(choices) {
    if (a.map().global_size() >= std::numeric_limits<int>::max())
      fail<SolveError>("lu takes fewer than 2^31 unknowns; use an iterative method");
    const auto first = static_cast<int>(comm_.sum_before(a.map().size()));
    number_.resize(stored_size(a.map()));
    std::iota(number_.begin(), number_.begin() + a.map().size(), first + 1);
    Layout::of(a.map()).entry_halo->update(number_.data());
    sizes_ = comm_.gather(std::vector{a.map().size()});
    firsts_ = comm_.gather(std::vector{first});
    whole_.resize(comm_.rank() == 0 ? a.map().global_size() : 0);
    analyse(weigh_rows());
  }

  double predicted_work() const override {
    if (!mumps_) return 0;
    if (!fits_in_memory(comm_, mumps_->bytes())) return std::numeric_limits<double>::infinity();
    return (choices_.on_one_rank ? comm_.size() : 1) * mumps_->operations() / operations_per_entry /
           static_cast<double>(std::max<Index>(a_.nonzeros(), 1));
  }

  // A spring on each anchor makes the matrix regular. It carries no force if the right-hand side is
  // in the range.
  void refresh() override {
    if (!mumps_) return;
    if (!weigh_rows() && symmetric_) analyse(false);
    Buffer<double> values;
    values.reserve(entries_);
    for_given_entries([&](Local /*i*/, Local /*j*/, double value) { values.push_back(value); });
    const DistributedVector& sizes = row_sums(a_);
    for (const Local i : anchors_of(a_))
      values[i] = weight(i) * std::copysign(sizes[i] > 0 ? sizes[i] : 1, a_.diagonal()[i]);
    zero_pivots_ = mumps_->factor(handed_over(std::move(values)), choices_.lenient);
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    if (!mumps_) return;
    MPI_Comm ranks = Channel::of(comm_).data;
    for (Local i = 0; i < r.size(); ++i) z[i] = weight(i) * r[i];
    roll_call(comm_);
    MPI_Gatherv(z.data(), r.size(), MPI_DOUBLE, whole_.data(), sizes_.data(), firsts_.data(),
                MPI_DOUBLE, 0, ranks);
    mumps_->solve(whole_.data());
    MPI_Scatterv(whole_.data(), sizes_.data(), firsts_.data(), MPI_DOUBLE, z.data(), z.size(),
                 MPI_DOUBLE, 0, ranks);
  }

 private:
  void describe(PreconditionerFacts& facts) const override {
    facts.options.precond = Precond::none;
    facts.fails_together = true;
    facts.edition = 2;
    facts.singular = zero_pivots_ > 0;
  }

  // Returns whether the matrix is symmetric, if need be with weights on its rows. Those halve the
  // work, and undo a scaling that would mislead the pivoting.
  bool weigh_rows() {
    const Balance& balance = balance_of(a_);
    const bool needs_weights =
        balance.symmetric && !balance.symmetric_as_written && !balance.dirichlet_rows;
    weights_ = needs_weights ? balance.weights : nullptr;
    return needs_weights || balance.symmetric_as_written;
  }
  double weight(Local i) const { return weights_ ? (*weights_)[i] : 1; }

  // MUMPS adds up repeated entries. So the first are zeros on the diagonal, where a spring can go.
  template <class Visit>
  void for_given_entries(const Visit& visit) const {
    for (Local i = 0; i < a_.map().size(); ++i) visit(i, i, 0.0);
    const BlockCsr rows = local_rows(a_);
    for (Local i = 0; i < rows.rows(); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
        for (int e = 0; e < rows.area(); ++e) {
          const Local row = i * rows.height + e / rows.width;
          const Local column = rows.columns[k] * rows.width + e % rows.width;
          if (!symmetric_ || number_[column] <= number_[row])
            visit(row, column, weight(row) * rows.block(k)[e]);
        }
      }
    }
  }

  template <class T>
  Buffer<T> handed_over(Buffer<T> own) const {
    if (!choices_.on_one_rank) return own;
    const std::vector<T> all = comm_.gather(std::vector<T>(own.begin(), own.end()));
    return {all.begin(), all.end()};
  }

  void analyse(bool symmetric) {
    if (a_.map().global_size() == 0) return;
    symmetric_ = symmetric;
    Mumps::Pattern pattern{
        static_cast<int>(a_.map().global_size()), symmetric, {}, {}, dissection_order(a_)};
    for_given_entries([&](Local i, Local j, double /*value*/) {
      pattern.rows.push_back(number_[i]);
      pattern.columns.push_back(number_[j]);
    });
    entries_ = pattern.rows.size();
    pattern.rows = handed_over(std::move(pattern.rows));
    pattern.columns = handed_over(std::move(pattern.columns));
    pattern.on_one_rank = choices_.on_one_rank;
    mumps_.reset();
    mumps_.emplace(comm_, std::move(pattern));
  }

  const Matrix& a_;
  Communicator comm_;
  DirectChoices choices_;
  bool symmetric_ = false;
  std::shared_ptr<const DistributedVector> weights_;
  std::size_t entries_ = 0;
  int zero_pivots_ = 0;
  std::vector<int> number_, sizes_, firsts_;
  std::optional<Mumps> mumps_;
  mutable Buffer<double> whole_;
};

}  // namespace

std::unique_ptr<DirectFactor> make_mumps_lu(const Matrix& a, DirectChoices choices) {
  return has_mumps() ? std::make_unique<MumpsLu>(a, choices) : nullptr;
}

}  // namespace milpa::detail
