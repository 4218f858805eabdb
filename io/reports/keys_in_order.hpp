#pragma once

#include <map>

#include <milpa/io/reports/pictures.hpp>

namespace milpa::detail {

/// A Json object that keeps its order searches all keys for each new one, and a report may have
/// many thousands.
class KeysInOrder {
 public:
  Json& operator[](const std::string& key) {
    const auto [place, is_new] = places_.try_emplace(key, items_.size());
    if (is_new) items_.emplace_back(key, Json());
    return items_[place->second].second;
  }

  void add_to(Json& object) const {
    std::vector<char> is_there(items_.size(), 0);
    auto& members = object.get_ref<Json::object_t&>();
    for (auto& [key, value] : members) {
      if (const auto place = places_.find(key); place != places_.end()) {
        value = items_[place->second].second;
        is_there[place->second] = 1;
      }
    }
    for (std::size_t k = 0; k < items_.size(); ++k) {
      if (is_there[k] == 0) members.emplace_back(items_[k].first, items_[k].second);
    }
  }

 private:
  std::map<std::string, std::size_t> places_;
  std::vector<std::pair<std::string, Json>> items_;
};

}  // namespace milpa::detail
