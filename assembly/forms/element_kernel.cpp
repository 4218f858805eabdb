#include <milpa/assembly/forms/element_kernel.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {

ElementKernel::ElementKernel(const SpaceData& space, const Integral& integral, Task task,
                             std::vector<const double*> state, int block, int facet, Local sample_cell)
    : space_(space), integral_(integral), task_(task), state_(std::move(state)) {
  list_slots(block);
  const Shape shape = space.part().cells[block].shape;
  batch_ = std::make_unique<CellBatch>(space.part(), block, quadrature(shape, facet, 0));
  batch_->load({&sample_cell, 1});
  evaluate(0, 0);
  constant_ = !batch_->touched && state_.empty();
  for (const Pair& pair : candidates_) {
    if (constant_ && output_[output_index(pair)] != 0) active_.push_back(pair);
  }
  batch_ = std::make_unique<CellBatch>(space.part(), block, quadrature(shape, facet, choose_degree(block)));
  for (const SpaceData* field : space.parts()) tables_.push_back(&batch_->basis(field->order));
  const Index points = batch_->points();
  if (!constant_) coefficients_.assign(points * std::ssize(output_), Doubles{});
  basis_.resize(points * basis_width_);
  partial_.resize(wants_matrix() ? points * 4 * size_ : 0);
  result_.resize(wants_matrix() ? size_ * size_ : size_);
}

void ElementKernel::list_slots(int block) {
  const int dimension = space_.part().space_dimension;
  for (const SpaceData* field : space_.parts()) {
    const int nodes = field->dofs.width(block);
    for (int c = 0; c < (field->is_vector ? 3 : 1); ++c) {
      for (int d = 0; d < 4; ++d) {
        const bool exists = c < field->components && d <= dimension;
        slots_.push_back({basis_width_ + d * nodes, size_ + c, field->components, nodes, exists ? d : -1});
      }
    }
    size_ += nodes * field->components;
    basis_width_ += 4 * nodes;
  }
  const int slots = count(slots_);
  output_width_ = task_ == Task::linear ? 1 : slots + 1;
  output_.resize(Index{slots} * output_width_);
  unknown_.resize(slots);
  for (int test = 0; test < slots; ++test) {
    if (slots_[test].derivative < 0) continue;
    if (!wants_matrix()) candidates_.push_back({test, -1});
    for (int trial = 0; trial < slots && wants_matrix(); ++trial) {
      if (slots_[trial].derivative >= 0) candidates_.push_back({test, trial});
    }
  }
}

// Exact for a constant integrand on straight simplices. Otherwise it is what keeps the order of convergence.
int ElementKernel::choose_degree(int block) const {
  if (integral_.domain.degree >= 0) return integral_.domain.degree;
  const Element& geometry = element_of(space_.part().cells[block]);
  int order = 1;
  for (const SpaceData* field : space_.parts()) order = std::max(order, field->order);
  const int bend = (geometry.order() - 1) * (space_.part().dimension - 1);
  if (!constant_ || !geometry.is_affine()) return 2 * order + bend + (constant_ ? 0 : 1);
  const auto degree_of = [&](int slot) { return slot < 0 ? 0 : order - std::min(slots_[slot].derivative, 1); };
  int degree = 0;
  for (const Pair& pair : active_) degree = std::max(degree, degree_of(pair.test) + degree_of(pair.trial));
  return degree;
}

void ElementKernel::evaluate(int lane, int q) {
  double* unknown = unknown_.data();
  for (std::size_t f = 0; f < state_.size(); ++f) {
    const SpaceData& field = *space_.parts()[f];
    batch_->interpolate(field, state_[f], lane, q, true, unknown);
    unknown += field.is_vector ? 12 : 4;
  }
  integral_.evaluate(batch_->at(lane, q), unknown_.data(), output_.data());
  if (task_ == Task::residual) return;  // a line search copes with values that are not finite
  double zero = 0;
  for (const double value : output_) zero += 0 * value;
  if (zero != 0) {
    const Vec3 x = batch_->position(lane, q);
    fail("a form is not finite at ({:.6g}, {:.6g}, {:.6g}); check its coefficients", x[0], x[1], x[2]);
  }
  for (int test = 0; test < count(slots_) && task_ == Task::bilinear; ++test) {
    if (output_[Index{test} * output_width_] != 0)
      fail("a bilinear form has a term without the unknown; move it to the linear form");
  }
}

// A pair that is zero on some cells adds exact zeros there, so the result does not depend on how cells are batched.
void ElementKernel::sample_coefficients(int cells) {
  std::vector<char> used(candidates_.size(), 0);
  for (int q = 0; q < batch_->points(); ++q) {
    Doubles* row = &coefficients_[q * output_.size()];
    for (int lane = 0; lane < cells; ++lane) {
      evaluate(lane, q);
      for (std::size_t k = 0; k < candidates_.size(); ++k) {
        const int index = output_index(candidates_[k]);
        row[index].set(lane, output_[index]);
        if (output_[index] != 0) used[k] = 1;
      }
    }
  }
  active_.clear();
  for (std::size_t k = 0; k < candidates_.size(); ++k) {
    if (used[k] != 0) active_.push_back(candidates_[k]);
  }
}

MILPA_INLINE inline ElementKernel::Doubles ElementKernel::coefficient(int q, std::size_t k) const {
  const int index = output_index(active_[k]);
  return (constant_ ? Doubles::all(output_[index]) : coefficients_[q * output_.size() + index]) *
         batch_->frame(q).weight;
}

MILPA_INLINE inline void ElementKernel::tabulate_basis() {
  const bool gradients = std::ranges::any_of(active_, [&](const Pair& pair) {
    return slots_[pair.test].derivative > 0 || (pair.trial >= 0 && slots_[pair.trial].derivative > 0);
  });
  Doubles* out = basis_.data();
  for (int q = 0; q < batch_->points(); ++q) {
    const auto inverse = batch_->frame(q).inverse;
    for (const Tabulation* table : tables_) {
      const Index n = table->size;
      for (int i = 0; i < n; ++i) {
        const double* shape = table->at(q, i);
        out[i] = Doubles::all(shape[0]);
        for (int d = 0; d < 3 && gradients; ++d) {
          out[(d + 1) * n + i] = shape[1] * inverse[0][d] + shape[2] * inverse[1][d] + shape[3] * inverse[2][d];
        }
      }
      out += 4 * n;
    }
  }
}

MILPA_INLINE inline void ElementKernel::contract_vector() {
  for (Doubles& entry : result_) entry = Doubles{};
  for (int q = 0; q < batch_->points(); ++q) {
    for (std::size_t k = 0; k < active_.size(); ++k) {
      const Slot test = slots_[active_[k].test];
      const Doubles factor = coefficient(q, k);
      const Doubles* basis = &basis_[q * basis_width_ + test.basis];
      for (int i = 0; i < test.nodes; ++i) result_[test.first + i * test.stride] += factor * basis[i];
    }
  }
}

// For each component of the test function: first the trial side of each of its four slots at each point, as rows of
// `partial_`; then the product of those rows with the test basis.
MILPA_INLINE inline void ElementKernel::contract_matrix() {
  const Index n = size_;
  const int points = batch_->points();
  std::size_t next = 0;
  for (int component = 0; component < count(slots_); component += 4) {
    const Slot rows = slots_[component];
    if (rows.derivative < 0) continue;
    std::array<int, 4> bases{};
    int used = 0;
    for (; next < active_.size() && active_[next].test < component + 4; ++used) {
      const int test = active_[next].test;
      bases[used] = slots_[test].basis;
      Doubles* partial = &partial_[Index{used} * points * n];
      for (Index e = 0; e < points * n; ++e) partial[e] = Doubles{};
      for (; next < active_.size() && active_[next].test == test; ++next) {
        const Slot trial = slots_[active_[next].trial];
        for (int q = 0; q < points; ++q) {
          const Doubles factor = coefficient(q, next);
          const Doubles* basis = &basis_[q * basis_width_ + trial.basis];
          for (int j = 0; j < trial.nodes; ++j)
            partial[q * n + trial.first + Index{j} * trial.stride] += factor * basis[j];
        }
      }
    }
    const auto columns = [&](int i, Index j, auto width) MILPA_INLINE {
      std::array<Doubles, width> sums{};
      const Doubles* partial = &partial_[j];
      for (int s = 0; s < used; ++s) {
        for (int q = 0; q < points; ++q, partial += n) {
          const Doubles basis = basis_[q * basis_width_ + bases[s] + i];
          for (int c = 0; c < width; ++c) sums[c] += basis * partial[c];
        }
      }
      for (int c = 0; c < width; ++c) result_[(rows.first + i * rows.stride) * n + j + c] = sums[c];
    };
    for (int i = 0; i < rows.nodes; ++i) {
      Index j = 0;
      for (; j + 4 <= n; j += 4) columns(i, j, Fixed<4>{});
      for (; j < n; ++j) columns(i, j, Fixed<1>{});
    }
  }
}

const ElementKernel::Doubles* ElementKernel::compute(int cells) {
  if (!constant_) sample_coefficients(cells);
  with_simd([this]() MILPA_INLINE {
    tabulate_basis();
    return wants_matrix() ? contract_matrix() : contract_vector();
  });
  return result_.data();
}

}  // namespace milpa::detail
