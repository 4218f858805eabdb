// Abaqus input files: nodes, elements, sets and surfaces, flat or in parts and instances.
#include <cmath>
#include <numbers>

#include <milpa/io/meshes/abaqus_model.hpp>

namespace milpa::detail {
namespace {

using Fields = std::vector<std::string_view>;

Fields split(std::string_view line) {
  Fields fields;
  for (std::size_t start = 0; start <= line.size();) {
    const std::size_t comma = std::min(line.find(',', start), line.size());
    fields.push_back(trim(line.substr(start, comma - start)));
    start = comma + 1;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

std::string unquoted(std::string_view text) {
  return std::string(text.size() >= 2 && text.front() == '"' && text.back() == '"' ? text.substr(1, text.size() - 2)
                                                                                   : text);
}

// An element's name is a family, the number of nodes, and letters for variants that do not affect the geometry.
const VtkCell* find_type(const std::string& name) {
  using enum Shape;
  static const std::map<int, Shape> solids{{4, tetrahedron}, {10, tetrahedron}, {8, hexahedron}, {20, hexahedron},
                                           {27, hexahedron}, {6, prism},        {15, prism},     {5, pyramid}};
  const auto nodes_after = [&](std::initializer_list<std::string_view> families) {
    int nodes = 0;
    for (const std::string_view family : families) {
      for (std::size_t i = family.size();
           name.starts_with(family) && i < family.size() + 2 && name[i] >= '0' && name[i] <= '9'; ++i) {
        nodes = 10 * nodes + (name[i] - '0');
      }
      if (nodes > 0) break;
    }
    return nodes;
  };
  if (const int n = nodes_after({"c3d", "dc3d", "ac3d"}); solids.contains(n)) return vtk_cell({solids.at(n), n});
  if (name == "stri65") return vtk_cell({triangle, 6});
  if (const int n =
          nodes_after({"cps", "cpe", "cpeg", "cax", "dc2d", "dcax", "ac2d", "m3d", "r3d", "sfm3d", "stri", "ds", "s"});
      n > 0) {
    return vtk_cell({n == 3 || n == 6 ? triangle : quadrilateral, n});
  }
  if (const int n = nodes_after({"t2d", "t3d", "dc1d"}); n > 0) return vtk_cell({line, n});
  if (const int n = nodes_after({"b"}); n == 21 || n == 31 || n == 22 || n == 32) return vtk_cell({line, n % 10 + 1});
  return nullptr;
}

class AbaqusReader {
 public:
  explicit AbaqusReader(Scanner& in) : in_(in), budget_(5'000'000 + 20 * std::ssize(in.text())) {}

  MeshData read() {
    read_until("");
    if (model_.elements.empty()) in_.fail("the file has no *Element, or has parts but no *Instance of them");
    return abaqus_mesh(std::move(model_));
  }

 private:
  // The numbers and the sets of an instance, or of the flat model.
  struct Scope {
    IndexTable node_tags, element_tags;
    std::vector<Local> nodes, elements;
    std::map<std::string, std::vector<Local>> node_sets, element_sets;
  };
  using Parameters = std::map<std::string, std::string>;

  bool has_data() {
    while (in_.peek() == '*' && in_.text()[in_.position() + 1] == '*') in_.line();
    return !in_.at_end() && in_.peek() != '*';
  }

  // Instances and generated sets let a short file describe much, so what it may make is bounded.
  void spend(Index items) {
    if (items < 0 || (budget_ -= items) < 0) in_.fail("the sets and instances expand to far more than the file's size");
  }

  void read_until(const std::string& end) {
    while (true) {
      while (has_data()) in_.line();
      if (in_.at_end() && !end.empty()) in_.cut_off(end.c_str());
      if (in_.at_end()) return;
      Parameters parameters;
      const Fields fields = split(in_.line());
      for (const std::string_view field : fields) {
        const std::size_t equals = std::min(field.find('='), field.size());
        parameters[lower(trim(field.substr(0, equals)))] =
            unquoted(trim(field.substr(std::min(equals + 1, field.size()))));
      }
      std::string keyword = lower(fields[0]);
      std::erase_if(keyword, [](char c) { return c == ' ' || c == '\t'; });
      if (keyword == end) return;
      if (keyword == "*include" || parameters.contains("input")) in_.fail("included files are not read; paste them in");
      if ((keyword == "*part" || keyword == "*instance") && !end.empty()) in_.fail("{} comes before {}", keyword, end);
      dispatch(keyword, parameters);
    }
  }

  void dispatch(const std::string& keyword, Parameters& parameters) {
    if (keyword == "*node") return read_nodes(parameters["nset"]);
    if (keyword == "*element") return read_elements(lower(parameters["type"]), parameters["elset"]);
    if (keyword == "*nset" || keyword == "*elset") return read_set(keyword == "*nset", parameters);
    if (keyword == "*surface" && lower(parameters["type"]) != "node") return read_surface(parameters["name"]);
    if (keyword == "*instance") return read_instance(parameters);
    if (keyword != "*part") return;
    const std::size_t start = in_.position();
    while (!lower(trim(in_.line())).starts_with("*end")) {
      if (in_.at_end()) in_.cut_off("*End Part");
    }
    parts_[lower(parameters["name"])] = {start, in_.position()};
  }

  Local find(const Scope& scope, bool node, Index tag) const {
    const Local k = (node ? scope.node_tags : scope.element_tags).find(tag);
    if (k < 0) in_.fail("{} {} is used, but not defined before", node ? "node" : "element", tag);
    return (node ? scope.nodes : scope.elements)[k];
  }

  void join(bool node, const std::string& name, std::span<const Local> members) {
    if (name.empty()) return;
    spend(std::ssize(members));
    AbaqusModel::Set& set = (node ? model_.node_sets : model_.element_sets)[lower(name)];
    std::vector<Local>& own = (node ? scope_->node_sets : scope_->element_sets)[lower(name)];
    set.name = name;
    set.members.insert(set.members.end(), members.begin(), members.end());
    own.insert(own.end(), members.begin(), members.end());
  }

  void read_nodes(const std::string& set) {
    while (has_data()) {
      const Fields fields = split(in_.line());
      if (fields.size() < 2) in_.fail("a node needs a number and coordinates, parted by commas");
      const Index tag = in_.to_integer(fields[0], "a node's number");
      if (scope_->node_tags.insert(tag) != count(scope_->nodes)) in_.fail("node {} is defined twice", tag);
      join(true, set, {&scope_->nodes.emplace_back(count(model_.points)), 1});
      Vec3& x = model_.points.emplace_back();
      for (int d = 0; d < std::min(3, count(fields) - 1); ++d)
        x[d] = fields[d + 1].empty() ? 0 : in_.to_real(fields[d + 1], "a coordinate");
    }
  }

  void read_elements(const std::string& type, const std::string& set) {
    const VtkCell* cell = find_type(type);
    if (cell == nullptr) in_.fail("the element type {} is not supported", shown(type));
    while (has_data()) {
      Fields fields = split(in_.line());
      while (fields.size() <= cell->order.size() && has_data())
        std::ranges::copy(split(in_.line()), std::back_inserter(fields));
      if (fields.size() != cell->order.size() + 1)
        in_.fail("an element of type {} needs a number and {} nodes", type, cell->order.size());
      if (cell->vtk == 21) std::swap(fields[2], fields[3]);  // Abaqus lists a line's middle node second
      const Index tag = in_.to_integer(fields[0], "an element's number");
      if (scope_->element_tags.insert(tag) != count(scope_->elements)) in_.fail("element {} is defined twice", tag);
      join(false, set, {&scope_->elements.emplace_back(count(model_.elements)), 1});
      const Index first = model_.elements.emplace_back(AbaqusModel::Element{cell, std::ssize(model_.nodes)}).first;
      model_.nodes.resize(first + cell->order.size());
      for (int i = 0; i < count(cell->order); ++i)
        model_.nodes[first + cell->order[i]] = find(*scope_, true, in_.to_integer(fields[i + 1], "a node"));
    }
  }

  const Scope& scope_named(const std::string& instance) {
    if (instance.empty()) return *scope_;
    if (!instances_.contains(lower(instance))) in_.fail("there is no instance {}", shown(instance));
    return instances_.at(lower(instance));
  }

  // A number or a set's name, perhaps after an instance's name and a dot.
  std::vector<Local> resolve(const Scope& outer, bool node, std::string_view field) {
    std::string name = lower(unquoted(field));
    const std::size_t dot = name.find('.');
    const bool qualified = dot != std::string::npos && instances_.contains(name.substr(0, dot));
    const Scope& scope = qualified ? instances_.at(name.substr(0, dot)) : outer;
    if (qualified) name.erase(0, dot + 1);
    const auto& sets = node ? scope.node_sets : scope.element_sets;
    if (sets.contains(name)) return sets.at(name);
    return {find(scope, node, in_.to_integer(name, "a number or a set defined before"))};
  }

  void read_set(bool node, Parameters& parameters) {
    const Scope& scope = scope_named(parameters["instance"]);
    const std::string& name = parameters[node ? "nset" : "elset"];
    while (has_data()) {
      const Fields fields = split(in_.line());
      if (!parameters.contains("generate")) {
        for (const std::string_view field : fields) join(node, name, resolve(scope, node, field));
        continue;
      }
      if (fields.size() < 2) in_.fail("a generated set needs a first and a last number");
      const Index first = in_.to_integer(fields[0], "the first number");
      const Index last = in_.to_integer(fields[1], "the last number");
      const Index step = fields.size() > 2 ? in_.to_integer(fields[2], "the step") : 1;
      if (first < 0 || last < first || step < 1 || std::max(last, step) > Index{1} << 40)
        in_.fail("a generated set must ascend by a positive step");
      spend((last - first) / step);
      for (Index tag = first; tag <= last; tag += step) {
        if ((node ? scope.node_tags : scope.element_tags).find(tag) >= 0)
          join(node, name, std::array{find(scope, node, tag)});
      }
    }
  }

  void read_surface(const std::string& name) {
    while (has_data()) {
      const Fields fields = split(in_.line());
      const std::string face = fields.size() > 1 ? lower(fields[1]) : "";
      if (face.size() != 2 || (face[0] != 's' && face[0] != 'e') || face[1] < '1' || face[1] > '6')
        continue;  // a shell's side
      AbaqusModel::Surface& surface = model_.surfaces[lower(name)];
      surface.name = name;
      const std::vector<Local> elements = resolve(*scope_, false, fields[0]);
      spend(10 * std::ssize(elements));
      for (const Local e : elements) surface.members.push_back(Index{e} * 8 + (face[1] - '0'));
    }
  }

  std::vector<double> numbers(std::size_t n) {
    std::vector<double> values;
    for (const std::string_view field : has_data() ? split(in_.line()) : Fields{})
      values.push_back(in_.to_real(field, "a number"));
    values.resize(n, 0.0);
    return values;
  }

  // An instance is its part, read again, then shifted, and then turned about the line from a to b.
  void read_instance(Parameters& parameters) {
    const std::vector<double> shift = numbers(3);
    const std::vector<double> turn = numbers(7);
    const auto part = parts_.find(lower(parameters["part"]));
    if (part == parts_.end()) in_.fail("there is no part {}", shown(parameters["part"]));
    scope_ = &instances_[lower(parameters["name"])];
    const std::size_t first = model_.points.size();
    const std::size_t here = in_.position();
    spend(static_cast<Index>(part->second.second - part->second.first));
    in_.seek(part->second.first);
    read_until("*endpart");
    in_.seek(here);
    read_until("*endinstance");
    scope_ = &flat_;
    const Vec3 a{turn[0], turn[1], turn[2]};
    const Vec3 axis = Vec3{turn[3], turn[4], turn[5]} - a;
    const double angle = turn[6] * std::numbers::pi / 180;
    for (std::size_t i = first; i < model_.points.size(); ++i) {
      Vec3& x = model_.points[i];
      x = x + Vec3{shift[0], shift[1], shift[2]};
      if (angle == 0) continue;
      const Vec3 k = axis / norm(axis);
      x = a + std::cos(angle) * (x - a) + std::sin(angle) * cross(k, x - a) + (1 - std::cos(angle)) * dot(k, x - a) * k;
    }
  }

  Scanner& in_;
  Index budget_;
  AbaqusModel model_;
  Scope flat_;
  Scope* scope_ = &flat_;
  std::map<std::string, Scope> instances_;
  std::map<std::string, std::pair<std::size_t, std::size_t>> parts_;  // where each begins and ends
};

}  // namespace

MeshData read_abaqus(Scanner& in) { return AbaqusReader(in).read(); }

}  // namespace milpa::detail
