// Products and solves on the caller's arrays.
#include <cmath>
#include <map>
#include <utility>

#include <milpa/framework/transform.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/scaler.hpp>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

// What a matrix name keeps between solves.
struct Setup {
  std::optional<Matrix> matrix;
  std::optional<Scaler> scaler;
  std::optional<LinearSolver> solver;
  int output = AZ_none;
};

std::map<int, Setup> setups;

// The caller's rows, numbered rank by rank in their local order. So data_org is all that is needed, also a hand-made
// one.
class Numbered {
 public:
  explicit Numbered(const Arrays& arrays) : arrays_(arrays), numbers_(arrays.size() + arrays.data_org[AZ_N_external]) {
    first_ = world().sum_before(arrays.block_rows());
    for (int i = 0; i < arrays.block_rows(); ++i)
      std::fill(&numbers_[start(i)], numbers_.data() + start(i + 1), static_cast<double>(first_ + i));
    exchange(numbers_.data(), arrays.data_org);
  }

  GlobalRows rows() const {
    GlobalRows rows;
    const int* starts = arrays_.is_vbr() ? arrays_.bpntr : arrays_.bindx;
    const int columns = arrays_.block_rows() + arrays_.data_org[arrays_.is_vbr() ? AZ_N_ext_blk : AZ_N_external];
    for (int i = 0; i < arrays_.block_rows(); ++i) {
      const int height = start(i + 1) - start(i);
      rows.add_row(first_ + i);
      rows.block_sizes.push_back(height);
      if (!arrays_.is_vbr()) rows.add(first_ + i, arrays_.val[i]);
      for (int k = starts[i]; k < starts[i + 1]; ++k) {
        const int j = arrays_.bindx[k];
        if (j < 0 || j >= columns)
          throw InputError(fmt::format("row {} has column {}, which is not local; call AZ_transform first", i, j));
        rows.add_block(static_cast<Index>(numbers_[start(j)]), {});
        const int width = start(j + 1) - start(j);
        const double* block = arrays_.val + (arrays_.is_vbr() ? arrays_.indx[k] : k);
        for (int e = 0; e < height * width; ++e) rows.values.push_back(block[e % width * height + e / width]);
      }
    }
    return rows;
  }

  // Calls visit(the caller's place, Milpa's place) for each owned entry.
  template <class Visit>
  void for_places(const IndexMap& map, const Visit& visit) const {
    for (Local i = 0; i < map.owned(); ++i) {
      const int own = start(static_cast<int>(map.indices()[i] - first_));
      for (Local e = map.offset(i); e < map.offset(i + 1); ++e) visit(own + e - map.offset(i), e);
    }
  }

  DistributedVector vector(const IndexMap& map, const double* values) const {
    DistributedVector x(map);
    for_places(map, [&](int own, Local e) { x[e] = values[own]; });
    return x;
  }

  void copy_out(const DistributedVector& x, double* values) const {
    for_places(x.map(), [&](int own, Local e) { values[own] = x[e]; });
  }

  // Writes a matrix of the same pattern into the caller's arrays.
  void overwrite(const Matrix& a) const {
    const GlobalRows rows = a.rows();
    std::vector<int> block_of;
    for (int j = 0; start(j) < std::ssize(numbers_); ++j) block_of.resize(start(j + 1), j);
    std::vector<const double*> blocks;
    const double* next = rows.values.data();
    const auto size = [&](Index index) {
      return a.map().offset(a.map().local(index) + 1) - a.map().offset(a.map().local(index));
    };
    for (Index i = 0; i < std::ssize(rows.indices); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        blocks.push_back(std::exchange(next, next + Index{size(rows.indices[i])} * size(rows.columns[k])));
    }
    std::vector<char> used(rows.values.size(), 0);  // a column that the caller repeats gets its sum only once
    arrays_.for_entries([&](int r, int c, double& value) {
      const Local i = a.map().local(first_ + block_of[r]);
      const auto column = static_cast<Index>(numbers_[c]);
      const auto k =
          std::lower_bound(rows.columns.begin() + rows.starts[i], rows.columns.begin() + rows.starts[i + 1], column) -
          rows.columns.begin();
      const double* entry = blocks[k] + (Index{r - start(block_of[r])} * size(column) + c - start(block_of[c]));
      value = std::exchange(used[entry - rows.values.data()], 1) == 0 ? *entry : 0;
    });
  }

 private:
  int start(int block) const { return arrays_.is_vbr() ? arrays_.cpntr[block] : block; }

  Arrays arrays_;
  Index first_ = 0;
  std::vector<double> numbers_;  // of the block that each entry is in
};

// Scaling is done here rather than by the solver, since the guide has it overwrite the matrix.
void scale_in_place(Setup& setup, const Numbered& numbered, Scaling scaling) {
  setup.scaler.reset();
  if (scaling == Scaling::none || !setup.matrix) return;
  const Matrix scaled = setup.scaler.emplace(*setup.matrix, scaling).scale(*setup.matrix);
  numbered.overwrite(scaled);
  setup.matrix->set_values(scaled.rows());
}

Setup& prepare(const Numbered& numbered, int name, int pre_calc, SolverOptions options) {
  const Scaling scaling = std::exchange(options.scaling, Scaling::none);
  GlobalRows rows;
  world().together([&] { rows = numbered.rows(); });
  Setup& setup = setups[name];
  if (pre_calc == AZ_calc) {
    setup.solver.reset();
    setup.matrix.reset();
    setup.matrix.emplace(transform(world(), rows, Reorder::none));
    add_printing(setup.solver.emplace(*setup.matrix, options), setup.output);
  } else if (world().any(!setup.solver) || !setup.solver || !setup.matrix) {
    throw InputError(fmt::format("nothing is kept under the name {}; solve with AZ_calc first", name));
  } else {
    setup.matrix->set_values(rows);
    setup.solver->set_options(options);
    if (pre_calc == AZ_recalc) setup.solver->refresh();
  }
  if (pre_calc != AZ_reuse) scale_in_place(setup, numbered, scaling);
  return setup;
}

void print_arrays(const Arrays& arrays) {
  std::string text =
      fmt::format("node {}: {} internal, {} border and {} external entries; row, column and value:\n", world().rank(),
                  arrays.data_org[AZ_N_internal], arrays.data_org[AZ_N_border], arrays.data_org[AZ_N_external]);
  arrays.for_entries([&](int r, int c, double value) { text += fmt::format("  {} {} {}\n", r, c, value); });
  const std::vector<char> all = world().gather(std::vector<char>(text.begin(), text.end()));
  fmt::print("{}", std::string_view(all.data(), all.size()));
}

}  // namespace

void forget_setups() { setups.clear(); }

void exchange(double* x, const int* data_org) {
  Mail<double> outgoing;
  const int* item = data_org + AZ_send_list;
  for (int k = 0; k < data_org[AZ_N_neigh]; ++k) {
    for (int n = 0; n < data_org[AZ_send_length + k]; ++n) outgoing[data_org[AZ_neighbors + k]].push_back(x[*item++]);
  }
  Mail<double> incoming = world().exchange(std::move(outgoing));
  double* next = x + data_org[AZ_N_internal] + data_org[AZ_N_border];
  for (int k = 0; k < data_org[AZ_N_neigh]; ++k) {
    const std::vector<double>& values = incoming[data_org[AZ_neighbors + k]];
    if (std::ssize(values) != data_org[AZ_rec_length + k])
      die("AZ_exchange_bdry", "the nodes' message lists in data_org do not match");
    next = std::ranges::copy(values, next).out;
  }
}

}  // namespace milpa::aztec

using namespace milpa;
using namespace milpa::aztec;

void AZ_exchange_bdry(double* x, int* data_org) {
  or_die(__func__, [&] { exchange(x, data_org); });
}

// The caller may change its arrays between any two calls, so the product runs on them as they are.
void AZ_matvec_mult(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr, double* b, double* c,
                    int exchange_flag, int* data_org) {
  const Arrays arrays{val, indx, bindx, rpntr, cpntr, bpntr, data_org};
  if (exchange_flag != 0) AZ_exchange_bdry(b, data_org);
  std::fill_n(c, arrays.size(), 0.0);
  arrays.for_entries([&](int row, int column, double value) { c[row] += value * b[column]; });
}

double AZ_gmax_matrix_norm(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr, int* proc_config,
                           int* data_org) {
  return or_die(__func__, [&] {
    const Arrays arrays{val, indx, bindx, rpntr, cpntr, bpntr, data_org};
    std::vector<double> sums(arrays.size() + 1, 0.0);
    arrays.for_entries([&](int row, int /*column*/, double value) { sums[row] += std::abs(value); });
    return AZ_gmax_double(std::ranges::max(sums), proc_config);
  });
}

void AZ_solve(double* x, double* b, int* options, double* params, int* indx, int* bindx, int* rpntr, int* cpntr,
              int* bpntr, double* val, int* data_org, double* status, int* proc_config) {
  report_solve(__func__, options, status, [&] {
    if (const int code = world().min(AZ_check_input(data_org, options, params, proc_config)); code != 0)
      throw InputError(describe_code(code));
    const Arrays arrays{val, indx, bindx, rpntr, cpntr, bpntr, data_org};
    const Numbered numbered(arrays);
    Setup& setup = prepare(numbered, data_org[AZ_name], options[AZ_pre_calc], to_options(options, params));
    setup.output = options[AZ_output];
    if (setup.output == AZ_all) print_arrays(arrays);
    Solver& solver = setup.solver.value();
    const IndexMap& map = solver.op().map();
    if (options[AZ_conv] == AZ_weighted) solver.set_weights(numbered.vector(map, params + AZ_weights));
    DistributedVector rhs = numbered.vector(map, b);
    DistributedVector solution = numbered.vector(map, x);
    if (setup.scaler) {
      setup.scaler->scale_rhs(rhs);
      setup.scaler->scale_guess(solution);
      numbered.copy_out(rhs, b);
    }
    SolveResult result = solver.solve(rhs, solution);
    if (setup.scaler) setup.scaler->unscale_solution(solution);
    numbered.copy_out(solution, x);
    return result;
  });
}

void AZ_free_memory(int name) { setups.erase(name); }
void AZ_clear(int name) { AZ_free_memory(name); }
