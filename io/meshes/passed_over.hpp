#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <milpa/assembly/mesh_data.hpp>

namespace milpa::detail {

/// The words of a list in which blanks part them.
std::vector<std::string_view> words_of(std::string_view list);

/// Whether a name is in such a list. There, a word that ends in '-' stands for all that begin so.
bool is_listed(std::string_view name, std::string_view list);

/// What a reader has met, and neither used nor knows to be harmless. It all goes into one warning.
class PassedOver {
 public:
  void note(std::string_view name);
  void warn(MeshData& mesh) const;

 private:
  std::vector<std::string> names_;
  bool has_more_ = false;
};

}  // namespace milpa::detail
