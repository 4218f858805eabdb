// Exodus II (Sandia report SAND92-2137): blocks of elements, side sets and node sets, as netCDF
// variables.
//     coordx, coordy, coordz    the coordinates; or coord, with a row for each axis
//     connectK                  a row of nodes for each element of block K, with the attribute
//                               elem_type
//     elem_ssK, side_ssK        the elements of side set K, and the side of each
//     node_nsK, elem_elsK       the members of node set K, and of element set K
//     eb_prop1, eb_names        the blocks' numbers and names; likewise with ss, ns and els
// All count from 1, and elements count on from block to block.
#include <milpa/assembly/elements/element.hpp>
#include <milpa/io/meshes/set_model.hpp>

namespace milpa::detail {
namespace {

class ExodusReader {
 public:
  explicit ExodusReader(ArrayFile& file) : file_(file) {}

  MeshData read() {
    if (file_.has("n_comm_ids"))
      fail("this is one piece of a decomposed mesh; join the pieces with SEACAS's epu");
    read_points();
    read_blocks();
    for (auto& set : sets_of<Local>("els", "elem_els")) {
      const NumberArray listed = members("elem_els", model_.element_sets.size() - blocks_);
      for (Index k = 0; k < listed.size(); ++k) {
        if (const Local e = element(listed, k); e >= 0) set.members.push_back(e);
      }
      model_.element_sets.push_back(std::move(set));
    }
    read_side_sets();
    for (auto& set : sets_of<Local>("ns", "node_ns")) {
      const NumberArray listed = members("node_ns", model_.node_sets.size());
      for (Index k = 0; k < listed.size(); ++k) set.members.push_back(node(listed, k));
      // A side set may have its number too.
      if (set.name.empty()) set.name = fmt::format("nodeset_{}", *set.number);
      model_.node_sets.push_back(std::move(set));
    }
    if (std::ranges::any_of(std::array{"ed_prop1", "fa_prop1", "es_prop1", "fs_prop1"},
                            [&](const char* name) { return file_.has(name); }))
      model_.warnings.emplace_back(
          "the blocks and sets of edges and faces are left out; use side sets");
    return mesh_of(std::move(model_));
  }

 private:
  NumberArray members(const char* stem, std::size_t set) {
    return file_.read_if_there(stem + std::to_string(set + 1));
  }
  Local node(const NumberArray& list, Index k) const {
    return static_cast<Local>(list.whole(k, "a node", 1, count(model_.points)) - 1);
  }
  Local element(const NumberArray& list, Index k) const {
    return places_[list.whole(k, "an element", 1, count(places_)) - 1];
  }

  // The blocks or sets of one kind, with their names and numbers.
  template <class Member>
  std::vector<SetModel::Set<Member>> sets_of(const std::string& kind, const std::string& stem) {
    const NumberArray numbers = file_.read_if_there(kind + "_prop1");
    const NumberArray names = file_.read_if_there(kind + "_names");
    if (numbers.size() > 100'000) fail("there are more than 100000 blocks or sets");
    std::vector<SetModel::Set<Member>> sets;
    for (Index k = 0; k < numbers.size() || file_.has(stem + std::to_string(k + 1)); ++k)
      sets.push_back({names.text(k), k < numbers.size()
                                         ? numbers.whole(k, "the number of a block or set",
                                                         -2147483647, 2147483647)
                                         : k + 1});
    return sets;
  }

  void read_points() {
    NumberArray all = file_.read_if_there("coord");  // in older files, a row for each axis
    const bool by_axis = all.values.empty();
    if (by_axis && !file_.has("coordx"))
      fail("this netCDF file has no coordinates, so it is no Exodus mesh");
    for (; axes_ < 3; ++axes_) {
      const std::string name = std::string("coord") + "xyz"[axes_];
      if (by_axis ? !file_.has(name) : axes_ >= all.rows()) break;
      if (by_axis) all = file_.read(name);
      const Index n = by_axis ? all.size() : all.width();
      if (axes_ > 0 && n != std::ssize(model_.points))
        fail("the coordinates differ in their lengths");
      model_.points.resize(n);
      for (Index i = 0; i < n; ++i)
        model_.points[i][axes_] = all.values[(by_axis ? 0 : axes_ * n) + i];
    }
  }

  static Shape shape_of(const std::string& type, Index nodes) {
    using enum Shape;
    if (type.starts_with("she"))
      return nodes == 2 ? line : (nodes == 3 || nodes == 6 ? triangle : quadrilateral);
    static const std::map<std::string, Shape> shapes{
        {"hex", hexahedron},    {"tet", tetrahedron}, {"wed", prism}, {"pyr", pyramid},
        {"qua", quadrilateral}, {"tri", triangle},    {"bar", line},  {"bea", line},
        {"tru", line},          {"edg", line},        {"rod", line},  {"sph", point},
        {"cir", point}};
    const auto found = shapes.find(type.substr(0, 3));
    if (found == shapes.end()) fail("the element type {} is not supported", shown(type));
    return found->second;
  }

  void read_blocks() {
    model_.element_sets = sets_of<Local>("eb", "connect");
    blocks_ = model_.element_sets.size();
    for (std::size_t b = 0; b < blocks_; ++b) {
      const NumberArray cells = members("connect", b);
      if (cells.values.empty()) continue;
      const std::string name = file_.attribute("connect" + std::to_string(b + 1), "elem_type");
      const CellType type{shape_of(lower(name), cells.width()), static_cast<int>(cells.width())};
      if (type.shape == Shape::point) {
        model_.left_out[name] += cells.rows();
        places_.resize(places_.size() + cells.rows(), -1);
        continue;
      }
      NodeOrder order = type.nodes <= 27 ? patran_order(type) : NodeOrder{};
      if (order.empty() ||
          (find_element(type.shape, type.nodes)->order() > 2 && type.shape != Shape::line))
        fail(
            "elements of type {} with {} nodes are not supported; mesh with order 1 or 2, without "
            "nodes for bubbles",
            shown(name), type.nodes);
      std::vector<Local> nodes(type.nodes);
      for (Index row = 0; row < cells.rows(); ++row) {
        for (int i = 0; i < type.nodes; ++i) nodes[i] = node(cells, row * type.nodes + i);
        if (row == 0)
          order = NodeOrder(
              // Meshio keeps VTK's.
              fitting_order(type, order, vtk_order(type), positions_of(model_.points, nodes)));
        places_.push_back(model_.add_element(type, model_.kind(name, false), order, nodes));
        model_.element_sets[b].members.push_back(places_.back());
      }
    }
  }

  struct NamedSide {
    Local element;
    Index number;
  };
  using SideSets = std::vector<std::vector<NamedSide>>;

  // Whether these sides of triangles are all outer edges, if the first edge has this number.
  bool are_outer_edges(const SideSets& sets, Index first_edge) const {
    const auto edge = [&](Local e, Index k) -> std::pair<Local, Local> {
      const int corners = corner_count(model_.elements[e].type.shape);
      return std::minmax(model_.nodes_of(e)[k], model_.nodes_of(e)[(k + 1) % corners]);
    };
    std::map<std::pair<Local, Local>, int> cells_at;
    for (const std::vector<NamedSide>& set : sets) {
      for (const auto& [e, number] : set) {
        if (number < first_edge) return false;
        cells_at[edge(e, number - first_edge)] = 0;
      }
    }
    for (Local e = 0; e < count(model_.elements); ++e) {
      const Shape shape = model_.elements[e].type.shape;
      for (int k = 0; dimension_of(shape) == 2 && k < corner_count(shape); ++k) {
        if (const auto found = cells_at.find(edge(e, k));
            found != cells_at.end() && ++found->second > 1)
          return false;
      }
    }
    return true;
  }

  // With three coordinates, the standard counts a triangle's two faces before its edges. Some
  // programs write plane meshes so, but count only the edges. Where both could be meant, the
  // reading counts that puts the sets on the boundary.
  bool triangles_have_faces(SideSets sets) {
    bool has_high_sides = false;
    bool mixes_sides = false;  // no set would have both a face and an edge, or both faces
    for (std::vector<NamedSide>& set : sets) {
      std::erase_if(set, [&](const NamedSide& side) {
        return model_.elements[side.element].type.shape != Shape::triangle ||
               is_shell(side.element);
      });
      for (const NamedSide& side : set) {
        has_high_sides = has_high_sides || side.number > 3;
        mixes_sides = mixes_sides || side.number != set[0].number;
      }
    }
    const bool is_plane = std::ranges::all_of(
        model_.points, [&](const Vec3& x) { return x[2] == model_.points[0][2]; });
    if (has_high_sides || !is_plane) return true;
    if (axes_ < 3 || mixes_sides) return false;
    if (are_outer_edges(sets, 3)) return true;
    if (are_outer_edges(sets, 1)) return false;
    model_.warnings.emplace_back(
        "the triangles have three coordinates, so their sides 1 and 2 are read as their faces, and "
        "side 3 as their first edge");
    return true;
  }

  bool is_shell(Local element) const {
    return lower(model_.kinds[model_.elements[element].kind].name).find("shell") !=
           std::string::npos;
  }

  void read_side_sets() {
    model_.surfaces = sets_of<SetModel::Side>("ss", "elem_ss");
    SideSets sets(model_.surfaces.size());
    for (std::size_t s = 0; s < sets.size(); ++s) {
      const NumberArray elements = members("elem_ss", s);
      const NumberArray sides = members("side_ss", s);
      for (Index k = 0; k < elements.size(); ++k) {
        if (const Local e = element(elements, k); e >= 0)
          sets[s].push_back({e, sides.whole(k, "a side", 1, 6)});
      }
    }

    const bool are_shells = triangles_have_faces(sets);
    const int dimension = model_.dimension();
    for (std::size_t s = 0; s < sets.size(); ++s) {
      for (const auto& [e, number] : sets[s]) {
        const Shape shape = model_.elements[e].type.shape;
        const bool has_faces = is_shell(e) || (shape == Shape::triangle && are_shells) ||
                               (shape == Shape::line && dimension > 1);
        model_.surfaces[s].members.push_back({e, side_corners(shape, has_faces, number)});
      }
    }
  }

  static unsigned side_corners(Shape shape, bool has_faces, Index side) {
    if (has_faces && side <= 2) return side == 1 ? SetModel::Side::front : SetModel::Side::back;
    constexpr std::array sides{"",
                               "0 1",
                               "01 12 20",
                               "01 12 23 30",
                               "013 123 023 012",
                               "0145 1256 2367 0347 0123 4567",
                               "0134 1245 0235 012 345",
                               "014 124 234 034 0123"};
    const unsigned corners =
        corners_of_side(sides[static_cast<int>(shape)], side - (has_faces ? 2 : 0));
    if (corners == 0)
      fail("a side set names side {}, which a {} lacks", side, reference_cell(shape).name);
    return corners;
  }

  ArrayFile& file_;
  SetModel model_;
  int axes_ = 0;
  std::size_t blocks_ = 0;
  std::vector<Local> places_;  // of the file's elements in the model; -1 for one that is left out
};

}  // namespace

MeshData read_exodus(ArrayFile& file) { return ExodusReader(file).read(); }

}  // namespace milpa::detail
