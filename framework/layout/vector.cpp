#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/parallel/roll_call.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa {

void DistributedVector::Release::operator()(double* values) const noexcept {
  detail::release(values);
}

DistributedVector::DistributedVector(IndexMap map, double value)
    : map_(std::move(map)),
      size_(map_.size()),
      values_(static_cast<double*>(detail::allocate(sizeof(double) * detail::stored_size(map_)))) {
  fill(value);
}

DistributedVector::DistributedVector(IndexMap map, const std::function<double(Index)>& value)
    : DistributedVector(std::move(map)) {
  const Index* indices = map_.block_size() == 1 ? map_.indices().data() : nullptr;
  for (Local i = 0; i < size_; ++i)
    values_[i] = value(indices != nullptr ? indices[i] : map_.global_entry(i));
}

DistributedVector::DistributedVector(const DistributedVector& other)
    : map_(other.map_), size_(other.size_) {
  *this = other;
}

DistributedVector& DistributedVector::operator=(const DistributedVector& other) {
  if (this == &other) return *this;
  if (!values_) {  // new, or moved from
    map_ = other.map_;
    size_ = other.size_;
    values_.reset(
        static_cast<double*>(detail::allocate(sizeof(double) * detail::stored_size(map_))));
  }
  detail::require_same_layout(map_, other.map_, "the two vectors");
  std::copy_n(other.data(),
              detail::have_same_externals(map_, other.map_) ? detail::stored_size(map_) : size_,
              data());
  marks_ = other.marks_;
  return *this;
}

void DistributedVector::fill(double value) {
  std::fill_n(data(), detail::stored_size(map_), value);
  marks_.reset();
}

DistributedVector& DistributedVector::operator*=(double factor) {
  auto marks = detail::BoundaryMarks::combined(factor, *this, 0, nullptr);
  detail::for_entries(size_, [factor, x = data()](Local i) { x[i] *= factor; });
  detail::BoundaryMarks::attach(std::move(marks), *this);
  return *this;
}

DistributedVector& DistributedVector::add(double factor, const DistributedVector& other) {
  detail::require_same_layout(map_, other.map_, "the two vectors");
  auto marks = detail::BoundaryMarks::combined(1, *this, factor, &other);
  detail::for_entries(size_,
                      [factor, x = data(), y = other.data()](Local i) { x[i] += factor * y[i]; });
  detail::BoundaryMarks::attach(std::move(marks), *this);
  return *this;
}

void DistributedVector::update_externals() const {
  detail::Layout::of(map_).entry_halo->update(values_.get());
}

std::vector<double> DistributedVector::gather() const {
  return map_.comm().gather(detail::entry_order(map_).sorted(data()));
}

double dot(const DistributedVector& x, const DistributedVector& y) {
  detail::require_same_layout(x.map(), y.map(), "the two vectors");
  const detail::NamedCall call("dot");
  return detail::Summation(x.map().comm(), true).dot(x.data(), y.data(), x.size());
}

double norm(const DistributedVector& x) {
  const detail::NamedCall call("norm");
  return detail::Summation(x.map().comm(), true).norm(x.data(), x.size());
}

void copy_by_index(const DistributedVector& from, DistributedVector& to) {
  if (from.map() == to.map()) {
    to = from;
    return;
  }
  if (from.map().global_size() != to.map().global_size()) {
    detail::fail("cannot copy a vector of {} entries into one of {}", from.map().global_size(),
                 to.map().global_size());
  }
  // Both sets of keys are then 0 to n - 1, so their slabs coincide.
  const auto by_position = [](const IndexMap& map) {
    return detail::SortedOrder(map.comm(), detail::entry_order(map).positions());
  };
  const std::vector<double> slab = by_position(from.map()).sorted(from.data());
  by_position(to.map()).unsort(slab.data(), to.data());
}

}  // namespace milpa
