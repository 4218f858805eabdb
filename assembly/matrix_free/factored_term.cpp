// y += B^T C B x on each batch of cells, where B takes the nodes to the points in reference
// coordinates (Kronbichler and Kormann, ACM Trans. Math. Software 45, 2019). `point_basis.cpp` has
// B, and `reference_coefficients.cpp` has C.
#include <milpa/assembly/matrix_free/factored_term.hpp>
#include <milpa/assembly/matrix_free/single_coefficients.hpp>

namespace milpa::detail {

// On an inner facet a continuous field has the same unknowns on both sides, which its diagonal
// would have to heed.
bool FactoredTerm::takes(const DofMap& dofs, const TermCoefficients& term) {
  const bool has_two_sides = term.batch().sides().outside != nullptr;
  return std::ranges::all_of(dofs.space().parts(), [&](const SpaceData* field) {
    return field->has_lagrange_basis() && !field->has_hessian &&
           !(has_two_sides && field->shares_nodes());
  });
}

FactoredTerm::FactoredTerm(const DofMap& dofs, std::shared_ptr<TermCoefficients> term, Local cells)
    : dofs_(dofs),
      term_(std::move(term)),
      coefficients_(term_, (cells + lanes - 1) / lanes),
      lines_(1 + dofs.space().part().dimension),
      points_(term_->batch().geometry().points()) {
  const Slots& slots = term_->slots();
  for (const Slots::Component& component : slots.components) {
    const Slots::Field& field = slots.fields[component.field];
    const int block = field.geometry->block();
    const FiniteElement* element = dofs.space().parts()[field.index]->elements[block];
    const PointBasis basis(*element, field.geometry->rule().points);
    parts_.push_back(
        {field.geometry == &term_->batch().geometry() ? 0 : 1,
         element,
         basis,
         {dofs, block, field.index, component.first - field.first, basis.rows_of_nodes()}});
    largest_ = std::max(largest_, basis.largest());
  }
  half_ = std::max(std::ssize(parts_) * lines_ * points_, 3 * largest_);
  work_.resize(2 * half_);
  batches_.reserve((cells + lanes - 1) / lanes);
}

PointBasis::Places FactoredTerm::places(int part, bool of_factors, long points) const {
  const long other = of_factors ? 0 : half_;
  return {other, half_ - other + Index{part} * lines_ * points, other + largest_};
}

// `find(part)` fills the nodes' rows, or returns false. A cell may be on either side of an inner
// facet, and must get its parts in the order of the facets.
template <class T, class Find>
void FactoredTerm::scatter(const Batch& batch, const Find& find, const T* nodes, T* y) const {
  const int at_once = parts_.back().side == parts_.front().side ? lanes : 1;
  unsigned found = 0;
  for (int lane = 0; lane < lanes; lane += at_once) {
    for (int k = 0; k < count(parts_); ++k) {
      if (lane == 0 && find(k)) found |= 1U << k;
      if ((found >> k & 1U) != 0)
        parts_[k].entries.scatter(batch.sides[parts_[k].side], nodes, y, lane, lane + at_once);
    }
  }
}

void FactoredTerm::store(std::span<const Local> cells, DistributedVector& diagonal,
                         VectorSink& /*sink*/) {
  const ReferenceCoefficients::Stored stored = coefficients_.store(cells);
  Batch batch{cells, {CellLanes(cells), CellLanes(cells)}, stored};
  if (const BatchGeometry* outside = term_->batch().sides().outside) {
    for (int lane = 0; lane < lanes; ++lane) batch.sides[1].cells[lane] = outside->cell(lane);
  }
  batches_.push_back(batch);
  const auto find = [&](int part) {
    find_diagonal(batch, part);
    return true;
  };
  scatter(batch, find, work_[0].values.data(), diagonal.data());
}

// An entry and its image have the same product of basis functions.
void FactoredTerm::find_diagonal(const Batch& batch, int part) {
  Part& own = parts_[part];
  const PointBasis::Places at = places(0, true, points_);
  std::fill_n(&work_[at.nodes], own.entries.nodes(), Lanes{});
  std::array<std::array<const ReferenceCoefficients::Entry*, 4>, 4> entries{};
  for (const ReferenceCoefficients::Entry& entry : *batch.coefficients.entries) {
    if (entry.test / lines_ == part && entry.trial / lines_ == part)
      entries[entry.test % lines_][entry.trial % lines_] = &entry;
  }

  for (int k = 0; k < lines_ * lines_; ++k) {
    const int test = k / lines_;
    const int trial = k % lines_;
    const std::array both{entries[test][trial], test < trial ? entries[trial][test] : nullptr};
    if (test > trial || (both[0] == nullptr && both[1] == nullptr)) continue;
    with_lanes([&](auto lanes_part) MILPA_INLINE {
      for (long q = 0; q < points_; ++q) {
        typename decltype(lanes_part)::Register sum{};
        for (const auto* entry : both) {
          if (entry != nullptr) sum += lanes_part(coefficients_.at(batch.coefficients, *entry, q));
        }
        lanes_part(work_[at.lines + q]) = coefficients_.weights()[q] * sum;
      }
    });
    const auto [program, is_new] = own.diagonals.try_emplace({test, trial});
    if (is_new) program->second = Program<double>(own.basis.to_diagonal(at, test, trial));
    program->second.run(work_[0].values.data());
  }
}

template <class T>
FactoredTerm::Kernel<T>::Kernel(const FactoredTerm& term, double scale)
    : term_(&term), work_(2 * term.half_ * lanes, 0) {
  using Entry = ReferenceCoefficients::Entry;
  Rule rule = term.term_->batch().geometry().rule();
  if constexpr (!std::is_same_v<T, double>) {
    SingleCoefficients single(term.term_->batch().geometry(), term.dofs_.space().degree, scale);
    rule = single.rule();
    const Buffer<Lanes>& values = term.coefficients_.values();
    copy_.reserve((values.size() * rule.points.size() / term.points_ +
                   term.batches_.size() * term.coefficients_.entries().size()) *
                  lanes);
    for (const Batch& batch : term.batches_)
      copied_.push_back(single.append(batch.coefficients, values, copy_));
  }
  for (const double weight : relative_weights(rule)) weights_.push_back(static_cast<T>(weight));

  const int lines = term.lines_;
  const long points = count(rule.points);
  for (int k = 0; k < count(term.parts_); ++k) {
    const auto has = [&](int Entry::*line, bool is_derivative) {
      return std::ranges::any_of(term.coefficients_.entries(), [&](const Entry& entry) {
        return entry.*line / lines == k && (entry.*line % lines > 0) == is_derivative;
      });
    };
    const auto program = [](const std::vector<Sweep>& sweeps) {
      return sweeps.empty() ? std::nullopt : std::optional(Program<T>(sweeps));
    };
    const Part& part = term.parts_[k];
    const PointBasis basis =
        points == term.points_ ? part.basis : PointBasis(*part.element, rule.points);
    to_points_.push_back(program(basis.to_points(
        term.places(k, false, points), has(&Entry::trial, false), has(&Entry::trial, true))));
    to_nodes_.push_back(program(basis.to_nodes(term.places(k, true, points),
                                               has(&Entry::test, false), has(&Entry::test, true))));
    for (int line = 0; line < lines; ++line) {
      if (has(&Entry::test, line > 0)) tests_.push_back(k * lines + line);
    }
  }
}

template <class T>
void FactoredTerm::Kernel<T>::apply_coefficients(Local batch) {
  constexpr bool has_copy = !std::is_same_v<T, double>;
  const T* values =
      has_copy ? copy_.data() : reinterpret_cast<const T*>(term_->coefficients_.values().data());
  detail::apply_coefficients<T>(has_copy ? copied_[batch] : term_->batches_[batch].coefficients,
                                values, weights_, tests_, work_.data(),
                                work_.data() + term_->half_ * lanes);
}

template <class T>
void FactoredTerm::Kernel<T>::multiply(Local batch, const T* x, T* y) {
  const Batch& own = term_->batches_[batch];
  T* const work = work_.data();
  for (std::size_t k = 0; k < to_points_.size(); ++k) {
    if (const auto& program = to_points_[k]) {
      const Part& part = term_->parts_[k];
      part.entries.gather(own.sides[part.side], x, work + term_->half_ * lanes);
      program->run(work);
    }
  }
  apply_coefficients(batch);
  const auto find = [&](int part) {
    const auto& program = to_nodes_[part];
    if (program) program->run(work);
    return program.has_value();
  };
  term_->scatter(own, find, work, y);
}

template class FactoredTerm::Kernel<double>;
template class FactoredTerm::Kernel<float>;

void FactoredTerm::multiply(const double* x, double* y, VectorSink& /*sink*/) {
  Kernel<double>& kernel = kernel_ ? *kernel_ : kernel_.emplace(*this, 1);
  for (Local batch = 0; batch < batches(); ++batch) kernel.multiply(batch, x, y);
}

// Column by column, as the products with each basis function.
void FactoredTerm::add_entries(const ElementSink& add) {
  Kernel<double> kernel(*this, 1);
  auto* const rows = reinterpret_cast<Lanes*>(kernel.work_.data());
  const std::vector<Slots::Component>& components = term_->slots().components;
  const Index n = term_->slots().entries;
  Buffer<Lanes> elements(n * n, Lanes{});
  const auto take_column = [&](Local batch, int part, int node) {
    std::fill_n(rows, half_ + largest_, Lanes{});
    rows[half_ + parts_[part].entries.row(node)].values.fill(1);
    if (const auto& program = kernel.to_points_[part]) program->run(kernel.work_.data());
    kernel.apply_coefficients(batch);
    const Index column = components[part].first + node * components[part].step;
    for (int k = 0; k < count(parts_); ++k) {
      const auto& program = kernel.to_nodes_[k];
      if (program) program->run(kernel.work_.data());
      for (int i = 0; i < parts_[k].entries.nodes() && program; ++i)
        elements[(components[k].first + i * components[k].step) * n + column] =
            rows[parts_[k].entries.row(i)];
    }
  };

  term_->batch().set_unknown(dofs_, nullptr);
  for (Local b = 0; b < batches(); ++b) {
    for (int part = 0; part < count(parts_); ++part) {
      for (int node = 0; node < parts_[part].entries.nodes(); ++node) take_column(b, part, node);
    }
    term_->batch().load(batches_[b].cells);
    add(term_->batch(), elements.data());
  }
}

}  // namespace milpa::detail
