// An element type's name is a family, the number of nodes, and letters for variants that do not
// affect the geometry.
#include <milpa/io/meshes/abaqus_types.hpp>
#include <milpa/io/meshes/set_model.hpp>

namespace milpa::detail {
namespace {

// The number that follows one of these beginnings, or 0.
int number_after(const std::string& name, std::initializer_list<std::string_view> families) {
  int number = 0;
  for (const std::string_view family : families) {
    for (std::size_t i = family.size();
         name.starts_with(family) && i < family.size() + 2 && name[i] >= '0' && name[i] <= '9'; ++i)
      number = 10 * number + (name[i] - '0');
    if (number > 0) break;
  }
  return number;
}

std::optional<AbaqusType> with_nodes(AbaqusType::Family family, Shape shape, int nodes) {
  const CellType cell{shape, nodes};
  NodeOrder order = vtk_order(cell);
  if (nodes == 27)
    order = node_order(cell, "01 12 23 30 45 56 67 74 04 15 26 37 0134 013 457 014 125 236 307");
  if (shape == Shape::line && nodes == 3) order = {0, 2, 1};
  if (order.empty()) return std::nullopt;
  return AbaqusType{family, cell, order};
}

}  // namespace

std::optional<AbaqusType> abaqus_type(const std::string& name) {
  using enum Shape;
  static const std::map<int, Shape> solids{{4, tetrahedron}, {10, tetrahedron}, {8, hexahedron},
                                           {20, hexahedron}, {27, hexahedron},  {6, prism},
                                           {15, prism},      {5, pyramid},      {13, pyramid}};
  const auto flat = [](AbaqusType::Family family, int n) {
    return n == 3 || n == 4 || n == 6 || n == 8 || n == 9
               ? with_nodes(family, n == 3 || n == 6 ? triangle : quadrilateral, n)
               : std::nullopt;
  };
  if (const int n = number_after(name, {"c3d", "dc3d", "dcc3d", "ac3d", "f3d", "fc3d", "ec3d",
                                        "q3d", "emc3d", "sc", "css"});
      solids.contains(n))
    return with_nodes(AbaqusType::solid, solids.at(n), n);
  if (name == "stri65") return flat(AbaqusType::shell, 6);
  if (const int n = number_after(name, {"cps", "cpe", "cpeg", "dc2d", "dcc2d", "ac2d", "emc2d"});
      n > 0)
    return flat(AbaqusType::plane, n);
  if (const int n = number_after(name, {"cax", "cgax", "dcax", "dccax", "acax"}); n > 2)
    return flat(AbaqusType::axisymmetric, n);
  if (const int n = number_after(name, {"stri", "ds", "s"}); n > 0)
    return flat(AbaqusType::shell, n);
  if (const int n = number_after(name, {"m3d", "r3d", "sfm3d"}); n > 0)
    return flat(AbaqusType::membrane, n);
  if (const int n = number_after(name, {"t2d", "t3d", "dc1d", "dcc1d", "ac1d"}); n == 2 || n == 3)
    return with_nodes(AbaqusType::truss, line, n);
  if (const int n = number_after(name, {"b", "pipe"}); n / 10 == 2 || n / 10 == 3)
    return with_nodes(AbaqusType::beam, line, n % 10 == 2 ? 3 : 2);

  for (const char* family :
       {"mass",  "rotaryi", "heatcap", "spring", "dashpot", "gap",  "dgap",  "dcoup", "conn",
        "joint", "its",     "itt",     "coh",    "gk",      "cin",  "acin",  "asi",   "r2d",
        "rax",   "rb2d",    "rb3d",    "sax",    "max",     "dsax", "frame", "elbow"}) {
    if (name.starts_with(family)) return AbaqusType{AbaqusType::no_cell};
  }
  if (name == "d") return AbaqusType{AbaqusType::no_cell};  // a piece of a fluid network
  return std::nullopt;
}

std::optional<unsigned> AbaqusType::side(const std::string& label) const {
  using Side = SetModel::Side;
  const bool is_continuum = family <= axisymmetric;
  if (label.empty()) return is_continuum ? Side::free : Side::front;
  if (family != solid && (label == "spos" || label == "sp")) return Side::front;
  if (family != solid && (label == "sneg" || label == "sn")) return Side::back;
  if (cell.shape == Shape::line && label.starts_with("end")) return label == "end1" ? 1 : 2;
  if (label.size() != 2 || (label[0] != 's' && label[0] != 'e')) return std::nullopt;

  int k = label[1] - '0';
  // CalculiX counts the two faces of a shell or a membrane before its edges, and a beam's sides as
  // those of a brick.
  if (family == beam) return Side::front;
  if ((family == shell || family == membrane) && label[0] == 's') {
    if (k == 1 || k == 2) return k == 1 ? Side::back : Side::front;
    k -= 2;
  }
  constexpr std::array sides{"",
                             "0 1",
                             "01 12 20",
                             "01 12 23 30",
                             "012 013 123 023",
                             "0123 4567 0145 1256 2367 0347",
                             "012 345 0134 1245 0235",
                             "0123 014 124 234 034"};
  const unsigned corners = corners_of_side(sides[static_cast<int>(cell.shape)], k);
  return corners == 0 ? std::nullopt : std::optional(corners);
}

}  // namespace milpa::detail
