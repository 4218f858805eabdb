// The keywords of Abaqus that make sets and surfaces.
#include <milpa/io/meshes/abaqus_model.hpp>

namespace milpa::detail {
namespace {

using NamedSets = std::map<std::string, AbaqusScope::Set>;

void read_set(const AbaqusCard& card, AbaqusModel& model, bool of_nodes) {
  const std::string instance = lower(card["instance"]);
  if (!instance.empty() && !model.instances.contains(instance))
    card.at().fail("there is no instance {}", shown(card["instance"]));
  const AbaqusScope& from = instance.empty() ? *model.scope : model.instances.at(instance);
  NamedSets& sets = of_nodes ? model.scope->node_sets : model.scope->element_sets;
  const std::string name = card[of_nodes ? "nset" : "elset"];
  if (name.empty()) {
    if (model.warnings.size() < 100)
      model.warnings.push_back(fmt::format("a {} without a name is left out", card.keyword));
    return;
  }
  sets.try_emplace(lower(name), AbaqusScope::Set{name}).first->second.unsorted |=
      card.has("unsorted");

  AbaqusLines line(card);
  if (of_nodes && card.has("elset")) {
    const std::string elements = card["elset"];
    line.fields = {elements};
    card.at();
    for (AbaqusScope::Range range : model.named_set(from, false, line, 0).ranges) {
      range.nodes_of_elements = true;
      model.join(sets, name, range);
    }
  }
  while (line.next()) {
    if (card.has("generate")) {
      const AbaqusScope::Range range{&from, line.integer(0, "the first number"),
                                     line.integer(1, "the last number"),
                                     line.integer(2, "the step", 1), true};
      if (range.first < 0 || range.last < range.first || range.step < 1)
        line.in().fail("a generated set must ascend by a positive step");
      model.join(sets, name, range);
      continue;
    }
    for (std::size_t k = 0; k < line.fields.size(); ++k) {
      if (!line.has(k)) continue;
      for (const AbaqusScope::Range& range : model.named_set(from, of_nodes, line, k).ranges)
        model.join(sets, name, range);
    }
  }
}

void read_surface(const AbaqusCard& card, AbaqusModel& model) {
  const std::string name = card["name"];
  const std::string type = lower(card["type"]);
  const bool of_nodes = !type.empty() && std::string_view("node").starts_with(type);
  if ((!std::string_view("element").starts_with(type) && !of_nodes) || card.has("combine") ||
      card.has("crop")) {
    if (model.warnings.size() < 100)
      model.warnings.push_back(fmt::format(
          "the surface {} is left out: only those that list faces or nodes are read", shown(name)));
    return;
  }
  for (AbaqusLines line(card); line.next();) {
    AbaqusScope::Set set = model.named_set(*model.scope, of_nodes, line, 0);
    if (of_nodes) {
      for (const AbaqusScope::Range& range : set.ranges)
        model.join(model.scope->node_surfaces, name, range);
      continue;
    }
    AbaqusScope::Surface& surface =
        model.scope->surfaces.try_emplace(lower(name), AbaqusScope::Surface{name}).first->second;
    surface.faces.emplace_back(line.has(1) ? lower(line.fields[1]) : "", std::move(set));
  }
}

// Moves one kind of set from the scopes into the model. `members(set, missing)` looks one up.
template <class Named, class Member, class Members>
void finish(AbaqusModel& model, std::map<std::string, Named> AbaqusScope::*kind,
            std::vector<SetModel::Set<Member>>& sets, bool is_numbered_last,
            const Members& members) {
  const auto looked_up = [&](const Named& set, const std::string& name, bool last) {
    Index missing = 0;
    SetModel::Set<Member> result{name, {}, members(set, missing), last};
    if (missing > 0 && model.warnings.size() < 100)
      model.warnings.push_back(
          fmt::format("the set {} lists {} numbers that the file does not define; they are skipped",
                      shown(name), missing));
    return result;
  };
  std::map<std::string, SetModel::Set<Member>> bare;
  for (const auto& [key, set] : model.assembly.*kind)
    bare[key] = looked_up(set, set.name, is_numbered_last);
  for (const auto& [instance, scope] : model.instances) {
    for (const auto& [key, set] : scope.*kind) {
      const SetModel::Set<Member>& own =
          sets.emplace_back(looked_up(set, scope.name + "." + set.name, true));
      if ((model.assembly.*kind).contains(key)) continue;
      auto& all = bare.try_emplace(key, SetModel::Set<Member>{set.name, {}, {}, is_numbered_last})
                      .first->second.members;
      all.insert(all.end(), own.members.begin(), own.members.end());
    }
  }
  for (auto& [key, set] : bare) sets.push_back(std::move(set));
}

}  // namespace

void AbaqusModel::join(NamedSets& sets, const std::string& name, const AbaqusScope::Range& range) {
  if (name.empty()) return;
  spend(1);
  AbaqusScope::Set& set = sets[lower(name)];
  set.name = name;
  const auto is_run = [&](const AbaqusScope::Range& r) {
    return r.scope == range.scope && r.step == 1 && !r.generated && !r.nodes_of_elements;
  };
  if (!set.ranges.empty() && is_run(set.ranges.back()) && is_run(range) &&
      set.ranges.back().last + 1 == range.first) {
    set.ranges.back().last = range.last;
  } else {
    set.ranges.push_back(range);
  }
}

std::vector<Local> AbaqusModel::members(const AbaqusScope::Set& set, bool of_nodes,
                                        Index& missing) {
  std::vector<Local> found;
  for (const AbaqusScope::Range& range : set.ranges) {
    const bool has_nodes = of_nodes && !range.nodes_of_elements;
    const IndexTable& table = has_nodes ? range.scope->node_tags : range.scope->element_tags;
    const auto add = [&](Index tag) {
      const Local place = table.find(tag);
      missing += place < 0 && !range.generated ? 1 : 0;
      const Local member =
          place < 0 ? -1 : (has_nodes ? range.scope->nodes : range.scope->elements)[place];
      if (member >= 0 && range.nodes_of_elements)
        std::ranges::copy(nodes_of(member), std::back_inserter(found));
      if (member >= 0 && !range.nodes_of_elements) found.push_back(member);
    };
    // A generated range may be far longer than the list of all numbers.
    const Index length = (range.last - range.first) / range.step + 1;
    const bool by_table = range.generated && length > std::ssize(table.keys());
    spend(static_cast<double>(by_table ? std::ssize(table.keys()) : length) *
          (range.nodes_of_elements ? 8 : 1));
    for (Index k = 0; k < length && !by_table; ++k) add(range.first + k * range.step);
    for (const Index tag : table.keys().first(by_table ? table.keys().size() : 0)) {
      if (tag >= range.first && tag <= range.last && (tag - range.first) % range.step == 0)
        add(tag);
    }
  }
  return found;
}

AbaqusScope::Set AbaqusModel::named_set(const AbaqusScope& outer, bool of_nodes,
                                        const AbaqusLines& line, std::size_t field) {
  std::string name = lower(unquoted(line.has(field) ? line.fields[field] : ""));
  const std::size_t dot = name.find('.');
  const bool qualified = dot != std::string::npos && instances.contains(name.substr(0, dot));
  const AbaqusScope& from = qualified ? instances.at(name.substr(0, dot)) : outer;
  if (qualified) name.erase(0, dot + 1);
  const NamedSets& sets = of_nodes ? from.node_sets : from.element_sets;
  if (const auto set = sets.find(name); set != sets.end()) {
    spend(4 * static_cast<double>(set->second.ranges.size()));
    return set->second;
  }
  const Index tag = std::clamp<Index>(
      line.in().to_integer(name, "a number or a set defined before"), -1, Index{1} << 60);
  return {"", {{&from, tag, tag, 1}}};
}

bool read_abaqus_set(const AbaqusCard& card, AbaqusModel& model) {
  const bool is_set = card.keyword == "*nset" || card.keyword == "*elset";
  if (is_set) read_set(card, model, card.keyword == "*nset");
  if (card.keyword == "*surface") read_surface(card, model);
  return is_set || card.keyword == "*surface";
}

void finish_abaqus_sets(AbaqusModel& model) {
  const auto nodes = [&](const AbaqusScope::Set& set, Index& missing) {
    return model.members(set, true, missing);
  };
  const auto elements = [&](const AbaqusScope::Set& set, Index& missing) {
    return model.members(set, false, missing);
  };
  finish(model, &AbaqusScope::element_sets, model.element_sets, false, elements);
  finish(model, &AbaqusScope::node_sets, model.node_sets, false, nodes);
  finish(model, &AbaqusScope::node_surfaces, model.node_sets, true, nodes);
  finish(model, &AbaqusScope::surfaces, model.surfaces, false,
         [&](const AbaqusScope::Surface& surface, Index& missing) {
           std::vector<SetModel::Side> sides;
           for (const auto& [label, set] : surface.faces) {
             for (const Local e : elements(set, missing)) {
               const int kind = model.elements[e].kind;
               const std::optional<unsigned> corners = model.types[kind].side(label);
               if (!corners)
                 fail("the surface {} names the face {}, which an element of type {} lacks",
                      shown(surface.name), shown(label), shown(model.kinds[kind].name));
               model.spend(8);
               sides.push_back({e, *corners});
             }
           }
           return sides;
         });
}

}  // namespace milpa::detail
