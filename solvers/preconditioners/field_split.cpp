// Field splits (Elman, Silvester and Wathen, "Finite Elements and Fast Iterative Solvers", 2014).
// With a part M_i for each group of fields, all of them are sweeps of
//     z_i = M_i (r_i - sum over j of A_ij z_j),
// where j runs over the groups that have had their turn. The additive split leaves the sum out.
// A sweep down and a sweep back are the two triangles of the block factorization
//     A = (D + L) D^-1 (D + U),    D_i = the inverse of M_i.
#include <fmt/ranges.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/solvers/field_split.hpp>
#include <milpa/solvers/iteration/composite.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa {
namespace {

using detail::count;

// Collective.
std::vector<detail::FieldGroup> groups_for(const AnyOperator& a, int parts,
                                           FieldSplit::Groups lists) {
  const int fields = count(detail::fields_of(a));
  const bool one_each = lists.empty();
  for (int f = 0; one_each && f < std::max(fields, 1); ++f) lists.emplace_back(f);

  std::vector<detail::FieldGroup> groups;
  std::vector<int> uses(fields, 0);
  for (const FieldList& list : lists) {
    groups.emplace_back(a, list);
    for (const int f : list) ++uses[f];
  }

  if (count(lists) != parts) {
    detail::fail("a field split has {} parts for {} {}", parts, lists.size(),
                 one_each ? "fields" : "groups of fields");
  }
  for (int f = 0; f < fields; ++f) {
    if (uses[f] != 1)
      detail::fail("field {} is in {} groups of a field split, not in one", f, uses[f]);
  }
  return groups;
}

struct Triangles {
  bool lower = false, upper = false;
};

class FieldSweeps final : public detail::Composite {
 public:
  FieldSweeps(std::string kind, Triangles triangles, const AnyOperator& a,
              const FieldSplit::Parts& parts, const FieldSplit::Groups& lists)
      : Composite(std::move(kind), parts),
        triangles_(triangles),
        a_(a),
        groups_(groups_for(a, count(parts), lists)) {
    for (const detail::FieldGroup& group : groups_)
      work_.push_back({DistributedVector(group.map), DistributedVector(group.map), {}, {}});
    take_couplings();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
    const int n = count(groups_);
    for (int i = 0; i < n; ++i) groups_[i].gather(r, work_[i].r);

    if (triangles_.lower || !triangles_.upper) {
      for (int i = 0; i < n; ++i) solve_group(i, work_[i].before);
    }
    // After a sweep down, the last group has nothing new to take in.
    if (triangles_.upper) {
      for (int i = triangles_.lower ? n - 2 : n - 1; i >= 0; --i) solve_group(i, work_[i].after);
    }

    for (int i = 0; i < n; ++i) groups_[i].scatter(work_[i].z, z);
  }

  void refresh() override {
    Composite::refresh();
    take_couplings();
  }

  bool independent_of_partition() const override {
    return Composite::independent_of_partition() && !a_.offers().depends_on_partition;
  }

 private:
  struct Coupling {
    int group;
    AnyOperator block;
  };

  struct Work {
    DistributedVector r, z;
    std::vector<Coupling> before, after;  // the blocks of its row, on either side of the diagonal
  };

  void take_couplings() {
    const bool has_entries = a_.offers().entries != nullptr;
    const auto block = [&](int i, int j) {
      return has_entries ? detail::block_of_entries(a_, groups_[i], groups_[j])
                         : a_.block(groups_[i].fields, groups_[j].fields);
    };

    for (int i = 0; i < count(groups_); ++i) {
      work_[i].before.clear();
      work_[i].after.clear();
      for (int j = 0; j < count(groups_); ++j) {
        if (j < i && triangles_.lower) work_[i].before.push_back({j, block(i, j)});
        if (j > i && triangles_.upper) work_[i].after.push_back({j, block(i, j)});
      }
    }
  }

  void solve_group(int i, const std::vector<Coupling>& couplings) const {
    const detail::TimedPart timed(this, i, [&] {
      const FieldList& fields = groups_[i].fields;
      return fmt::format("field{} {}", fields.size() > 1 ? "s" : "", fmt::join(fields, ", "));
    });
    Work& own = work_[i];
    for (const auto& [j, block] : couplings) {
      block.apply(work_[j].z, own.z);
      own.r -= own.z;
    }

    try {
      parts()[i].apply(own.r, own.z);
    } catch (const InputError& error) {
      detail::fail("in part {} of a field split: {}", i, error.what());
    }
  }

  Triangles triangles_;
  AnyOperator a_;
  std::vector<detail::FieldGroup> groups_;
  mutable std::vector<Work> work_;
};

}  // namespace

FieldSplit FieldSplit::additive(const AnyOperator& a, const Parts& parts, const Groups& groups) {
  return FieldSplit(FieldSweeps("additive", {}, a, parts, groups));
}

FieldSplit FieldSplit::lower(const AnyOperator& a, const Parts& parts, const Groups& groups) {
  return FieldSplit(FieldSweeps("lower", {.lower = true}, a, parts, groups));
}

FieldSplit FieldSplit::upper(const AnyOperator& a, const Parts& parts, const Groups& groups) {
  return FieldSplit(FieldSweeps("upper", {.upper = true}, a, parts, groups));
}

FieldSplit FieldSplit::schur(const AnyOperator& a, const Parts& parts, const Groups& groups) {
  return FieldSplit(FieldSweeps("schur", {.lower = true, .upper = true}, a, parts, groups));
}

}  // namespace milpa
