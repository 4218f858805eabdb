#pragma once

#include <milpa/assembly/form.hpp>
#include <milpa/assembly/forms/cell_batch.hpp>

namespace milpa::detail {

/// What is wanted of a form.
enum class Task {
  bilinear,  // its matrix
  linear,    // its vector
  jacobian,  // the matrix of its derivative at a state
  residual,  // its vector at a state
};

/// Computes the element matrices or vectors of one integral on one block of cells, eight at a time.
///
/// Entries are ordered by field, then node, then component.
class ElementKernel {
 public:
  using Doubles = Pack<double>;

  /// Evaluates the integrand once, on `sample_cell`, to see whether it is constant, and to choose the quadrature.
  /// `state` holds the values of each field, for the tasks that need them.
  ElementKernel(const SpaceData& space, const Integral& integral, Task task, std::vector<const double*> state,
                int block, int facet, Local sample_cell);

  /// Whether the integrand is zero on the whole block.
  bool vanishes() const { return constant_ && active_.empty(); }
  CellBatch& batch() { return *batch_; }
  int size() const { return size_; }

  /// For the cells that the batch has loaded: a row-major matrix or a vector.
  const Doubles* compute(int cells);

 private:
  struct Slot {  // a derivative of a component of a field
    int basis;   // where its functions start in a point's row of `basis_`
    int first;   // its first entry in an element vector
    int stride;  // between entries of consecutive nodes
    int nodes;
    int derivative;  // 0 for the value; -1 if the mesh lacks this dimension
  };
  struct Pair {
    int test, trial;  // for a vector, trial is -1
  };

  bool wants_matrix() const { return task_ == Task::bilinear || task_ == Task::jacobian; }
  int output_index(const Pair& pair) const { return pair.test * output_width_ + 1 + pair.trial; }
  void list_slots(int block);
  void evaluate(int lane, int q);
  int choose_degree(int block) const;
  void sample_coefficients(int cells);
  void tabulate_basis();
  void contract_vector();
  void contract_matrix();
  Doubles coefficient(int q, std::size_t k) const;

  const SpaceData& space_;
  const Integral& integral_;
  Task task_;
  std::vector<const double*> state_;
  std::unique_ptr<CellBatch> batch_;
  std::vector<Slot> slots_;
  std::vector<const Tabulation*> tables_;  // of each field
  int size_ = 0, basis_width_ = 0, output_width_ = 1;
  bool constant_ = false;
  std::vector<Pair> candidates_, active_;  // active_ are those that have been seen to be nonzero, in order
  std::vector<double> unknown_, output_;
  Buffer<Doubles> coefficients_, basis_, partial_, result_;
};

}  // namespace milpa::detail
