#include <algorithm>

#include <milpa/framework/layout/boundary_marks.hpp>

namespace milpa::detail {

const BoundaryMarks* BoundaryMarks::valid_in(const DistributedVector& x) {
  const auto changed = [&](const Mark& mark) { return x[mark.entry] != mark.holds; };
  const bool invalid = !x.marks_ || std::ranges::any_of(x.marks_->marks, changed);
  return x.map().comm().any(invalid) ? nullptr : x.marks_.get();
}

std::shared_ptr<BoundaryMarks> BoundaryMarks::combined(double a, const DistributedVector& x,
                                                       double b, const DistributedVector* y) {
  const auto scaled = [](double factor, const DistributedVector* vector) {
    std::vector<Mark> marks;
    if (vector == nullptr || !vector->marks_) return marks;
    for (const Mark& mark : vector->marks_->marks) {
      if ((*vector)[mark.entry] == mark.holds)
        marks.emplace_back(Mark{mark.entry}).add(factor, mark);
    }
    return marks;
  };
  if (!x.marks_ && (y == nullptr || !y->marks_)) return nullptr;
  std::vector<Mark> all;
  std::ranges::merge(scaled(a, &x), scaled(b, y), std::back_inserter(all), {}, &Mark::entry,
                     &Mark::entry);

  auto sum = std::make_shared<BoundaryMarks>();
  for (const Mark& mark : all) {
    if (sum->marks.empty() || sum->marks.back().entry != mark.entry)
      sum->marks.push_back({mark.entry});
    sum->marks.back().add(1, mark);
  }
  return sum;
}

void BoundaryMarks::attach(std::shared_ptr<BoundaryMarks> marks, DistributedVector& x) {
  if (!marks) return;
  for (Mark& mark : marks->marks) mark.holds = x[mark.entry];
  x.marks_ = std::move(marks);
}

}  // namespace milpa::detail
