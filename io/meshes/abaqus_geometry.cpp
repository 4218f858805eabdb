// The keywords of Abaqus that make nodes and elements.
#include <milpa/io/meshes/abaqus_model.hpp>

namespace milpa::detail {
namespace {

class GeometryReader {
 public:
  GeometryReader(const AbaqusCard& card, AbaqusModel& model)
      : card_(card), model_(model), scope_(*model.scope), line_(card) {}

  // An origin; then perhaps a point on the x axis; then perhaps one in the plane of x and y.
  void read_system() {
    scope_.frame = {};
    if (!line_.next()) return;
    const Vec3 origin = line_.point(0);
    scope_.frame.origin = origin;
    if (line_.fields.size() <= 3) return;
    const Vec3 x = line_.point(3) - origin;
    const auto frame = line_.next() ? Frame::along(origin, x, line_.point(0) - origin)
                                    : Frame::along(origin, {x[0], x[1], 0}, {-x[1], x[0], 0});
    if (!frame) line_.in().fail("the points of *System give no axes, since they lie on one line");
    scope_.frame = *frame;
  }

  void read_nodes() {
    const std::string system = lower(card_["system"]);
    while (line_.next()) define_node(line_.integer(0, "a node's number"), position(system, 1));
  }

  // Nodes between two others, on a straight line, an arc about a centre, or a parabola through a
  // midpoint.
  void generate_nodes() {
    const std::string kind = lower(card_["line"]);
    if (!kind.empty() && kind != "l" && kind != "c" && kind != "p")
      card_.at().fail("*Ngen has no LINE={}", shown(kind));
    while (line_.next()) {
      const Index first = line_.integer(0, "the first node");
      const Index last = line_.integer(1, "the last node");
      const Index step = line_.integer(2, "the step", 1);
      if (step == 0 || (last - first) % step != 0 || (last - first) / step < 1)
        line_.in().fail("steps of {} do not lead from node {} to {}", step, first, last);
      const Index n = (last - first) / step;
      model_.spend(8 * static_cast<double>(n));
      const Vec3 a = known_node(first);
      const Vec3 b = known_node(last);
      const Index extra = line_.integer(3, "the extra node", 0);
      const Vec3 c = extra != 0 ? known_node(extra) : position(lower(card_["system"]), 4);
      for (Index k = 0; k <= n; ++k) {
        const double t = static_cast<double>(k) / static_cast<double>(n);
        Vec3 x = a + t * (b - a);
        if (kind == "p") x += 4 * t * (1 - t) * (c - (a + b) / 2);
        if (kind == "c") x = c + on_arc(a - c, b - c, t);
        define_node(first + k * step, k == 0 ? a : (k == n ? b : x));
      }
    }
  }

  // Nodes on the straight lines between two sets. Each interval is the one before it over the bias.
  void fill_nodes() {
    for (const char* name : {"singular", "twostep"}) {
      if (card_.has(name))
        card_.at().fail(
            "*Nfill with SINGULAR or TWO STEP is not supported; list the nodes with *Node");
    }
    const double bias = card_.has("bias") ? card_.at().to_real(card_["bias"], "the bias") : 1;
    if (!(bias > 0)) card_.at().fail("the bias of *Nfill must be positive");
    while (line_.next()) {
      const Index n = line_.integer(2, "the number of intervals");
      const Index step = line_.integer(3, "the step", 1);
      const std::vector<Local> from = bounding_nodes(0);
      const std::vector<Local> to = bounding_nodes(1);
      if (n < 1 || step == 0 || std::abs(step) > 1'000'000'000)
        line_.in().fail("*Nfill needs at least one interval, and a step");
      const auto length = [&](Index k) {
        return bias == 1 ? static_cast<double>(k) : 1 - std::pow(bias, -static_cast<double>(k));
      };
      for (std::size_t i = 0; i < std::min(from.size(), to.size()); ++i) {
        model_.spend(8 * static_cast<double>(n));
        const Vec3 a = model_.points[from[i]];
        const Vec3 b = model_.points[to[i]];
        define_node(model_.tags[from[i]], a);
        for (Index k = 1; k < n; ++k)
          define_node(model_.tags[from[i]] + k * step, a + length(k) / length(n) * (b - a));
        define_node(model_.tags[to[i]], b);
      }
    }
  }

  void read_elements() {
    const std::string name = card_["type"];
    const std::optional<AbaqusType> type = abaqus_type(lower(name));
    if (!type) card_.at().fail("the element type {} is not supported", shown(name));
    if (type->family == AbaqusType::no_cell) return leave_out(name);
    const int kind =
        model_.kind(name, type->family != AbaqusType::shell && type->family != AbaqusType::beam);
    model_.types.resize(kind + 1, *type);

    Index with_surplus = 0;
    std::vector<Local> nodes;
    while (line_.next()) {
      const Index tag = line_.integer(0, "an element's number");
      bool may_have_surplus = true;  // unless a short line ran into the next element
      nodes.clear();
      std::size_t field = 1;
      while (count(nodes) < type->cell.nodes) {
        if (field < line_.fields.size()) {
          nodes.push_back(used_node(line_.integer(field++, "a node")));
          continue;
        }
        may_have_surplus = false;
        field = 0;
        if (!line_.next()) break;
      }
      if (count(nodes) < type->cell.nodes ||
          (field < line_.fields.size() && !may_have_surplus && type->cell.nodes < 15))
        line_.in().fail("an element of type {} needs a number and {} nodes", name,
                        type->cell.nodes);
      with_surplus += field < line_.fields.size() ? 1 : 0;
      define_element(tag, model_.add_element(type->cell, kind, type->order, nodes));
    }
    if (with_surplus > 0 && model_.warnings.size() < 100) {
      model_.warnings.push_back(fmt::format(
          "{} elements of type {} list more than their {} nodes; the surplus numbers are skipped",
          with_surplus, shown(name), type->cell.nodes));
    }
  }

  // Copies of a master element, in rows and layers. Each direction has a count, a step of nodes and
  // a step of elements.
  void generate_elements() {
    while (line_.next()) {
      const Index tag = line_.integer(0, "the master element");
      const Local place = scope_.element_tags.find(tag);
      if (place < 0) line_.in().fail("element {} is used, but not defined before", tag);
      // Of the nodes' numbers, and of the element's.
      std::vector<std::pair<Index, Index>> shifts{{0, 0}};
      for (std::size_t field = 1; field < 10; field += 3) {
        const Index n = std::max<Index>(line_.integer(field, "a number of elements", 1), 1);
        const Index node_step = line_.integer(field + 1, "the nodes' step", 1);
        const Index element_step = line_.integer(field + 2, "the elements' step", 1);
        model_.spend(16 * static_cast<double>(n - 1) * static_cast<double>(shifts.size()));
        if (std::max(std::abs(node_step), std::abs(element_step)) > 1'000'000'000)
          line_.in().fail("a step of *Elgen is too large");
        for (std::size_t before = shifts.size(), k = before; k < before * n; ++k)
          shifts.emplace_back(shifts[k - before].first + node_step,
                              shifts[k - before].second + element_step);
      }
      join(scope_.element_sets, elset_, tag);
      for (const auto& [of_nodes, of_element] : std::span(shifts).subspan(1))
        define_element(tag + of_element, shifted_copy(scope_.elements[place], of_nodes));
    }
  }

 private:
  void join(std::map<std::string, AbaqusScope::Set>& sets, const std::string& name, Index tag) {
    model_.join(sets, name, {&scope_, tag, tag, 1});
  }

  Vec3 position(const std::string& system, std::size_t field) const {
    const Vec3 given = line_.point(field);
    if (system == "c") return scope_.frame.global(from_cylindrical(given[0], given[1], given[2]));
    if (system == "s") return scope_.frame.global(from_spherical(given[0], given[1], given[2]));
    if (!system.empty() && system != "r" && system != "rc")
      card_.at().fail("there is no SYSTEM={}", shown(system));
    return scope_.frame.global(given);
  }

  // The node with this number, which is made if it is new.
  std::pair<Local, bool> node(Index tag) {
    const Local place = scope_.node_tags.insert(tag);
    if (place < count(scope_.nodes)) return {scope_.nodes[place], false};
    model_.points.emplace_back();
    model_.tags.push_back(tag);
    return {scope_.nodes.emplace_back(count(model_.points) - 1), true};
  }

  void define_node(Index tag, const Vec3& x) {
    const auto [point, fresh] = node(tag);
    if (!fresh && model_.undefined.erase(point) == 0 && model_.points[point].entries != x.entries)
      ++model_.moved_nodes;
    model_.points[point] = x;
    join(scope_.node_sets, nset_, tag);
  }

  Local used_node(Index tag) {
    const auto [point, fresh] = node(tag);
    if (fresh) model_.undefined[point] = {&line_.in(), line_.in().position() - 1, 0};
    return point;
  }

  Vec3 known_node(Index tag) {
    const auto [point, fresh] = node(tag);
    if (fresh || model_.undefined.contains(point))
      line_.in().fail("node {} is used, but not defined before", tag);
    return model_.points[point];
  }

  // The angle and the radius both change evenly. A normal on the line allows half a circle and
  // more.
  Vec3 on_arc(const Vec3& a, const Vec3& b, double t) const {
    const Vec3 given = scope_.frame.global(line_.point(7)) - scope_.frame.origin;
    const Vec3 normal = norm(given) > 0 ? given : cross(a, b);
    if (!(norm(normal) > 1e-12 * (norm(given) > 0 ? 0 : norm(a) * norm(b))) || norm(a) == 0)
      line_.in().fail("the arc's ends and centre lie on one line; give its normal");
    const Vec3 axis = normal / norm(normal);
    double angle = std::atan2(dot(axis, cross(a, b)), dot(a, b));
    if (angle <= 1e-12) angle += 360 * degree;
    return (1 + t * (norm(b) / norm(a) - 1)) * rotated(a, axis, t * angle);
  }

  std::vector<Local> bounding_nodes(std::size_t field) {
    const AbaqusScope::Set set = model_.named_set(scope_, true, line_, field);
    Index missing = 0;
    std::vector<Local> nodes = model_.members(set, true, missing);
    if (missing > 0 ||
        std::ranges::any_of(nodes, [&](Local point) { return model_.undefined.contains(point); }))
      line_.in().fail("the set {} has nodes that are not defined before *Nfill",
                      shown(line_.fields[field]));
    if (set.unsorted) return nodes;
    std::ranges::sort(nodes, {}, [&](Local point) { return model_.tags[point]; });
    nodes.erase(std::ranges::unique(nodes).begin(), nodes.end());
    return nodes;
  }

  void define_element(Index tag, Local element) {
    if (scope_.element_tags.insert(tag) != count(scope_.elements))
      line_.in().fail("element {} is defined twice", tag);
    scope_.elements.push_back(element);
    join(scope_.element_sets, elset_, tag);
  }

  void leave_out(const std::string& type) {
    while (line_.next()) {
      define_element(line_.integer(0, "an element's number"), -1);
      ++model_.left_out[type];
      // A full line goes on.
      while (line_.ends_in_comma && line_.fields.size() >= 16 && line_.next()) {
      }
    }
  }

  Local shifted_copy(Local master, Index shift) {
    if (master < 0) return master;
    const SetModel::Element element = model_.elements[master];
    const NodeOrder& order = model_.types[element.kind].order;
    std::vector<Local> nodes;
    for (const int place : order)
      nodes.push_back(used_node(model_.tags[model_.nodes_of(master)[place]] + shift));
    return model_.add_element(element.type, element.kind, order, nodes);
  }

  const AbaqusCard& card_;
  AbaqusModel& model_;
  AbaqusScope& scope_;
  AbaqusLines line_;
  std::string nset_ = card_["nset"], elset_ = card_["elset"];
};

}  // namespace

bool read_abaqus_geometry(const AbaqusCard& card, AbaqusModel& model) {
  static const std::map<std::string, void (GeometryReader::*)()> keywords{
      {"*system", &GeometryReader::read_system},    {"*node", &GeometryReader::read_nodes},
      {"*ngen", &GeometryReader::generate_nodes},   {"*nfill", &GeometryReader::fill_nodes},
      {"*element", &GeometryReader::read_elements}, {"*elgen", &GeometryReader::generate_elements}};
  const auto found = keywords.find(card.keyword);
  if (found == keywords.end()) return false;
  GeometryReader reader(card, model);
  (reader.*found->second)();
  return true;
}

}  // namespace milpa::detail
