#pragma once

#include <concepts>
#include <functional>
#include <initializer_list>
#include <string>
#include <vector>

#include <milpa/assembly/tensor.hpp>

namespace milpa {
namespace detail {
struct Selector;
}

/// A part of a mesh: a group's name or number, "*", a predicate on positions, or a list of those.
/// Members are local.
///
/// "*" is all cells, or the whole outer boundary. A predicate picks the cells by their centres, the
/// outer facets by all their corners, and for a Dirichlet condition any nodes by their positions.
class Where {
 public:
  // NOLINTBEGIN(google-explicit-constructor)
  /// A group by its name, or "*".
  Where(const char* name) : names_{name} {}
  /// A group by its name in a string.
  Where(const std::string& name) : names_{name} {}
  /// A group by its number.
  Where(int number) : names_{std::to_string(number)} {}
  /// Wherever a predicate on the position holds.
  template <std::predicate<const Vec3&> Predicate>
  Where(Predicate predicate) : predicates_{std::move(predicate)} {}
  /// The union of several parts.
  Where(std::initializer_list<Where> list) : Where(std::vector<Where>(list)) {}
  /// The union of the parts in a vector.
  Where(const std::vector<Where>& list) {
    for (const Where& item : list) {
      names_.insert(names_.end(), item.names_.begin(), item.names_.end());
      predicates_.insert(predicates_.end(), item.predicates_.begin(), item.predicates_.end());
    }
  }
  // NOLINTEND(google-explicit-constructor)

 private:
  friend struct detail::Selector;
  std::vector<std::string> names_;
  std::vector<std::function<bool(const Vec3&)>> predicates_;
};

}  // namespace milpa
