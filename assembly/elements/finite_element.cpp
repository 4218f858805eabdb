#include <cstdint>
#include <map>
#include <mutex>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {

const FiniteElement& finite_element(const FieldKind& kind, Shape shape) {
  static std::recursive_mutex mutex;
  static std::map<std::tuple<std::uintptr_t, Shape, int>, FiniteElement> made;
  const std::lock_guard lock(mutex);
  const std::tuple key(reinterpret_cast<std::uintptr_t>(kind.define), shape, kind.order);
  if (const auto known = made.find(key); known != made.end()) return known->second;

  FiniteElement element = ElementBuilder::build(kind.define(shape, kind.order));
  if (element.shape != shape) {
    fail("{} was asked for its element on a {}, but defines one on a {}", kind.name,
         reference_cell(shape).name, reference_cell(element.shape).name);
  }
  return made.emplace(key, std::move(element)).first->second;
}

}  // namespace milpa::detail
