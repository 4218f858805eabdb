#include <map>
#include <mutex>

#include <milpa/assembly/elements/finite_element.hpp>

namespace milpa::detail {

const FiniteElement& finite_element(Family family, Shape shape, int order) {
  static const std::map<Family, FiniteElement (*)(Shape, int)> makers{
      {Family::lagrange, make_lagrange},    {Family::discontinuous, make_discontinuous},
      {Family::global, make_discontinuous}, {Family::point_values, make_point_values},
      {Family::nedelec, make_nedelec},      {Family::raviart_thomas, make_raviart_thomas}};
  static std::mutex mutex;
  static std::map<std::tuple<Family, Shape, int>, FiniteElement> made;
  const std::lock_guard lock(mutex);
  const auto known = made.find({family, shape, order});
  if (known != made.end()) return known->second;
  return made.emplace(std::tuple(family, shape, order), makers.at(family)(shape, order)).first->second;
}

}  // namespace milpa::detail
