// Each node of a surface has a gap g and a force z, with
//     g >= 0,    z >= 0,    g z = 0.
// The nodes that touch get the tie g = 0. After a solve, one that touches is let go if z < 0, and
// another is taken if g < 0. That is the primal-dual active set method (Hintermüller, Ito and
// Kunisch, SIAM J. Optim. 13, 2002). It has no penalty, and leaves the matrix definite. Where the
// surfaces move far, their gaps are then made anew, until those no longer change either.
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/constraints/gaps.hpp>
#include <milpa/assembly/constraints/space_constraints.hpp>
#include <milpa/assembly/contact.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/assembly/spaces/transfer.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {

using detail::count;
using detail::Gap;
using detail::SpaceData;

namespace {

// Of the size of the mesh: a gap that counts as closed at the start, and one that is no error.
constexpr double closed_gap = 1e-9, no_gap = 1e-11;
constexpr double same_normal = 1e-6;
// A node whose supports leave it less of its normal than this stays with those.
constexpr double least_free_part = 0.3;
// Of the largest force. Nodes whose force is about zero may come and go for ever, so after some
// revisions this grows.
constexpr double no_force = 1e-7, most_pull = 0.02;
constexpr int patient_revisions = 20;

}  // namespace

class Contact::Data final : public detail::Relation {
 public:
  Data(const Space& on, const Constraints& supports, const std::vector<Where>& surfaces)
      : space(on),
        field(detail::single_field(on, "contact")),
        surface(surfaces[0]),
        patches_(detail::patches_of_surfaces(field, surfaces, "contact")),
        size_(norm(field.part().high - field.part().low)),
        kinds_(detail::SpaceConstraints(field, supports).kinds(on.map())),
        touches_(on.map().owned(), 0) {
    if (!field.is_vector || field.components != field.part().dimension)
      detail::fail("contact takes a VectorLagrange field on a flat mesh or a solid one");
  }

  detail::Chosen choose(const SpaceData& /*field*/, const Dirichlet& /*condition*/) const override {
    return {{version_}};
  }
  std::vector<detail::Equation> equations(const SpaceData& /*field*/,
                                          const Dirichlet& /*condition*/,
                                          const detail::Chosen& /*chosen*/) const override {
    std::vector<detail::Equation> list;
    for (const Gap& gap : gaps) {
      if (touches_[gap.node] == 0) continue;
      const Vec3 free = free_part(gap);
      const auto largest =
          std::ranges::max_element(free.entries, {}, [](double x) { return std::abs(x); });
      list.push_back({terms_of(gap), true, 0,
                      gap.terms[0].entry * field.components + (largest - free.entries.begin())});
    }
    return list;
  }
  std::vector<double> values(const SpaceData& /*field*/, const Dirichlet& /*condition*/,
                             const detail::Chosen& /*chosen*/) const override {
    std::vector<double> list;
    for (const Gap& gap : gaps) {
      if (touches_[gap.node] != 0) list.push_back(-gap.at_zero);
    }
    return list;
  }
  bool holds_at_any_order() const override { return false; }

  void start(const DistributedVector& u) {
    if (follows || version_ == 0) pair(follows ? u : DistributedVector(u.map()));
    const std::vector<double> widths = widths_at(u);
    std::ranges::fill(touches_, 0);
    for (std::size_t k = 0; k < gaps.size(); ++k)
      touches_[gaps[k].node] = widths[k] <= closed_gap * size_ ? 1 : 0;
    revisions_ = widenings_ = 0;
    ++version_;
  }

  // A gap between surfaces is made anew only where they do not overlap.
  bool revise(const DistributedVector& u, const DistributedVector& imbalance) {
    double largest = 0;
    for (const Gap& gap : gaps) largest = std::max(largest, force_at(gap, imbalance));
    const double pull =
        field.mesh.comm().max(largest) *
        std::min(no_force * std::pow(4, std::max(++revisions_ - patient_revisions, 0)), most_pull);
    std::vector<char> next(touches_.size(), 0);
    for (const Gap& gap : gaps)
      next[gap.node] = touches_[gap.node] != 0 && force_at(gap, imbalance) >= -pull ? 1 : 0;
    const auto take_overlaps = [&] {
      const std::vector<double> widths = widths_at(u);
      for (std::size_t k = 0; k < gaps.size(); ++k) {
        if (touches_[gaps[k].node] == 0 && widths[k] < -no_gap * size_) next[gaps[k].node] = 1;
      }
      return field.mesh.comm().any(next != touches_);
    };

    bool has_changed = !obstacle && take_overlaps();
    if (follows && !has_changed) {
      std::vector<Gap> before = gaps;
      pair(u);
      has_changed = take_overlaps() || has_moved(before, u);
      if (!has_changed) keep(std::move(before));
    }
    touches_ = std::move(next);
    version_ += has_changed ? 1 : 0;
    return has_changed;
  }

  bool widen(const DistributedVector& u) {
    const std::vector<double> widths = widths_at(u);
    double least = HUGE_VAL;
    for (std::size_t k = 0; k < gaps.size(); ++k)
      least = touches_[gaps[k].node] == 0 ? std::min(least, widths[k]) : least;
    least = field.mesh.comm().min(least);
    if (least == HUGE_VAL) return false;
    const double reach =
        least + closed_gap * size_ + (std::ldexp(1.0, widenings_++) - 1) * std::abs(least);
    for (std::size_t k = 0; k < gaps.size(); ++k) {
      if (widths[k] <= reach) touches_[gaps[k].node] = 1;
    }
    ++version_;
    return true;
  }

  // Local.
  double force_at(const Gap& gap, const DistributedVector& imbalance) const {
    const Vec3 free = free_part(gap);
    double sum = 0;
    for (int c = 0; c < field.components; ++c)
      sum += free[c] * imbalance[gap.node * field.components + c];
    return touches_[gap.node] != 0 ? sum / dot(free, free) : 0;
  }
  std::vector<detail::WeightedEntry> terms_of(const Gap& gap) const {
    constexpr double rounding = 1e-11;
    std::vector<detail::WeightedEntry> terms;
    for (const auto& [index, weight] : gap.terms) {
      for (int c = 0; c < field.components; ++c) {
        if (std::abs(weight * gap.normal[c]) > rounding)
          terms.push_back({index * field.components + c, weight * gap.normal[c]});
      }
    }
    return terms;
  }
  std::vector<double> widths_at(const DistributedVector& u) const {
    std::vector<double> widths = rows_ * u;
    for (std::size_t k = 0; k < gaps.size(); ++k) widths[k] += gaps[k].at_zero;
    return widths;
  }
  // Of the same order, with a value for each gap.
  Function on_scalars(const char* name, std::span<const double> of_gaps) const {
    Function f(SpaceData::make(field.mesh, detail::kind_of(Lagrange{field.order}), field.regions),
               name);
    for (std::size_t k = 0; k < gaps.size(); ++k)
      f.vector()[f.space().map().local(gaps[k].terms[0].entry)] = of_gaps[k];
    return f;
  }

  const Space space;
  const SpaceData& field;
  const Where surface;
  std::optional<Expression> obstacle;
  bool follows = true;
  std::vector<Gap> gaps;

 private:
  Vec3 free_part(const Gap& gap) const {
    Vec3 part = gap.normal;
    for (int c = 0; c < field.components; ++c) {
      if (kinds_[gap.node * field.components + c] == detail::RowKind::dirichlet) part[c] = 0;
    }
    return part;
  }

  void keep(std::vector<Gap> list) {
    gaps = std::move(list);
    rows_ = {};
    for (const Gap& gap : gaps) {
      for (const detail::WeightedEntry& term : terms_of(gap)) rows_.add(term);
      rows_.end_row();
    }
    rows_.connect(field.map());
  }

  void pair(const DistributedVector& u) {
    u.update_externals();
    std::vector<Gap> list = obstacle ? gaps_to_obstacle(field, patches_, *obstacle, u)
                                     : gaps_between(field, patches_, u);
    const bool faces_nothing = !field.mesh.comm().any(!list.empty());
    if (faces_nothing && !follows)
      detail::fail("the two surfaces of a contact do not face each other");
    const detail::HangingNodes& hanging = detail::HangingNodes::of(field);
    const bool has_any =
        std::erase_if(list, [&](const Gap& gap) {
          return hanging.find(gap.node) >= 0 || norm(free_part(gap)) < least_free_part;
        }) > 0;
    if (field.mesh.comm().any(has_any) && !field.mesh.comm().any(!list.empty()) && !obstacle)
      detail::fail("all nodes of a contact's first surface are held; name the other surface first");
    keep(std::move(list));
  }

  // Whether the nodes that touch have other gaps than before.
  bool has_moved(const std::vector<Gap>& before, const DistributedVector& u) const {
    const std::vector<double> widths = widths_at(u);
    const auto is_other = [&](const Gap& old) {
      const auto now = std::ranges::lower_bound(gaps, old.node, {}, &Gap::node);
      return touches_[old.node] != 0 &&
             (now == gaps.end() || now->node != old.node ||
              norm(now->normal - old.normal) > same_normal ||
              std::abs(widths[now - gaps.begin()]) > closed_gap * size_ / 2);
    };
    return field.mesh.comm().any(std::ranges::any_of(before, is_other));
  }

  const detail::Chosen patches_;
  const double size_;
  const detail::Buffer<detail::RowKind> kinds_;  // under the supports
  detail::SomeRows rows_;                        // of the gaps
  std::vector<char> touches_;                    // each owned node
  int version_ = 0, revisions_ = 0, widenings_ = 0;
};

Contact::Contact(const Space& displacements, const Constraints& supports, const Where& surface,
                 const Where& other, bool follows)
    : data_(std::make_shared<Data>(displacements, supports, std::vector{surface, other})) {
  data_->follows = follows;
  start(DistributedVector(displacements.map()));
}

Contact Contact::with_obstacle(const Space& displacements, const Constraints& supports,
                               const Where& surface, Expression obstacle) {
  Contact contact(std::make_shared<Data>(displacements, supports, std::vector<Where>(1, surface)));
  contact.data_->obstacle = std::move(obstacle);
  contact.start(DistributedVector(displacements.map()));
  return contact;
}

Dirichlet Contact::condition() const { return {data_->surface, 0.0, -1, 0, data_}; }
void Contact::start(const DistributedVector& u) { data_->start(u); }
bool Contact::widen(const DistributedVector& u) { return data_->widen(u); }
bool Contact::revise(const DistributedVector& u, const DistributedVector& imbalance) {
  return data_->revise(u, imbalance);
}

DistributedVector Contact::forces(const DistributedVector& imbalance, bool on_both) const {
  const IndexMap& map = data_->field.map();
  std::vector<detail::ConstraintTerm> shares;
  for (Gap gap : data_->gaps) {
    if (!on_both) gap.terms.resize(1);
    const double force = data_->force_at(gap, imbalance);
    for (const auto& [entry, weight] : data_->terms_of(gap))
      shares.push_back({entry, gap.terms[0].entry, weight * force, false});
  }
  DistributedVector sums(map);
  for (const detail::ConstraintTerm& share : at_owners(map, std::move(shares)))
    sums[static_cast<Local>(share.row)] += share.weight;
  return sums;
}

// A node of a higher order may have no area. So the forces and the areas are both gathered at the
// corners.
Function Contact::pressure(const DistributedVector& imbalance,
                           const std::function<double(const At&)>& weight) const {
  std::vector<double> forces;
  for (const Gap& gap : data_->gaps) forces.push_back(data_->force_at(gap, imbalance));
  Function result = data_->on_scalars("contact_pressure", forces);
  const Space& fine = result.space();
  const SpaceData& field = data_->field;
  Function corners(SpaceData::make(field.mesh, detail::kind_of(Lagrange{1}), field.regions));
  const auto all_free = [](const Space& space) {
    return std::make_shared<detail::Kinds>(count(space.map().indices()), detail::RowKind::free);
  };
  DistributedVector& values = corners.vector();
  detail::interpolation_matrix(corners.space(), all_free(corners.space()), fine, all_free(fine))
      .apply_transposed(result.vector(), values);
  condense_hanging(SpaceData::of(corners.space()), values);
  const LinearForm<Lagrange> area =
      boundary(data_->surface, [&](auto v, const At& at) { return weight(at) * v; });
  const DistributedVector areas = detail::assemble_vector(corners.space(), area.integrals);
  for (Local i = 0; i < values.size(); ++i) values[i] = areas[i] > 0 ? values[i] / areas[i] : 0;
  make_conforming(SpaceData::of(corners.space()), values);
  return result.interpolate(corners);
}

Function Contact::gap(const DistributedVector& u) const {
  Function result = data_->on_scalars("gap", data_->widths_at(u));
  make_conforming(SpaceData::of(result.space()), result.vector());
  return result;
}

}  // namespace milpa
