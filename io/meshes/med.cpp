// MED, the format of Salome and Code_Aster, versions 2.2 to 4, in HDF5. Each node and each element
// has one family, and a family lists the groups that its members are in. Arrays hold one
// coordinate, or one node of all elements, after another.
//     ENS_MAA/MESH/STEP/NOE/COO, FAM          the nodes' coordinates, and their families
//     ENS_MAA/MESH/STEP/MAI/TYPE/NOD, FAM     the nodes of the elements of a type such as TE4, from
//                                             1; their families
//     FAS/MESH/ELEME/FAMILY/GRO/NOM           a family's groups, in 80 characters each; for nodes,
//                                             under NOEUD
// Before version 3 there is no STEP, and FAS lies within the mesh.
#include <milpa/io/meshes/set_model.hpp>

namespace milpa::detail {
namespace {

class MedReader {
 public:
  explicit MedReader(ArrayFile& file) : file_(file) {}

  MeshData read() {
    const std::vector<std::string> meshes = file_.members("ENS_MAA");
    if (meshes.empty()) fail("this MED file holds no mesh");
    if (meshes.size() > 1)
      fail("this MED file holds {} meshes, such as {} and {}; export the one to use", meshes.size(),
           shown(meshes[0]), shown(meshes[1]));
    const std::string mesh = "ENS_MAA/" + meshes[0];
    if (number(mesh, "TYP") != 0)
      fail("the mesh is a structured grid; convert it to an unstructured one");

    std::string step = mesh;
    families_ = mesh + "/FAS";
    if (!file_.has(mesh + "/NOE")) {  // from version 3, a mesh can change in time
      const std::vector<std::string> steps = file_.members(mesh);
      if (steps.empty()) fail("the mesh {} has no nodes", shown(meshes[0]));
      if (steps.size() > 1)
        model_.warnings.push_back(
            fmt::format("the mesh has {} time steps, and only the first is read", steps.size()));
      step += "/" + steps[0];
      families_ = "FAS/" + meshes[0];
    }
    if (number(mesh, "REP") != 0 || number(step + "/NOE/COO", "REP") != 0)
      fail("the coordinates are cylindrical or spherical; export Cartesian ones");
    read_points(step + "/NOE", number(mesh, "ESP") > 0 ? number(mesh, "ESP") : number(mesh, "DIM"));

    Families families = read_families("ELEME", model_.element_sets);
    for (const char* entity : {"/MAI", "/FAC", "/ARE"}) {
      for (const std::string& type : file_.members(step + entity))
        read_elements(step + entity + "/" + type, type, families);
    }
    return mesh_of(std::move(model_));
  }

 private:
  using Sets = std::vector<SetModel::Set<Local>>;
  using Families = std::map<Index, std::vector<std::size_t>>;  // the sets of each

  Index number(const std::string& object, const char* name) const {
    const std::string text = file_.attribute(object, name);
    return text.empty() ? 0 : Scanner("", "").to_integer(text, name);
  }

  Families read_families(const std::string& kind, Sets& sets) {
    Families families{{0, {}}};
    std::map<std::string, std::size_t> places;
    const std::string folder = families_ + "/" + kind + "/";
    for (const std::string& name : file_.members(families_ + "/" + kind)) {
      NumberArray groups = file_.read_if_there(folder + name + "/GRO/NOM");
      constexpr Index name_length = 80;
      if (groups.size() >= name_length)
        groups.values.resize(groups.size() / name_length * name_length);
      groups.shape = {groups.size() / name_length};
      for (Index k = 0; k < groups.rows(); ++k) {
        const auto [place, fresh] = places.try_emplace(groups.text(k), sets.size());
        if (fresh) sets.push_back({place->first});
        families[number(folder + name, "NUM")].push_back(place->second);
      }
    }
    return families;
  }

  // A family that names no group is one itself, by its number.
  void join(Families& families, Sets& sets, Index family, Local member) {
    const auto [entry, fresh] = families.try_emplace(family, std::vector<std::size_t>{});
    if (fresh) {
      entry->second.push_back(sets.size());
      sets.push_back({"", std::abs(family)});
    }
    if ((memberships_ += std::ssize(entry->second)) > 10'000'000 + 100 * std::ssize(model_.points))
      fail("the groups have far more members than the mesh has nodes");
    for (const std::size_t set : entry->second) sets[set].members.push_back(member);
  }

  static Index family_of(const NumberArray& list, Index k) {
    return list.values.empty() ? 0 : list.whole(k, "a family", -2147483647, 2147483647);
  }

  void read_points(const std::string& folder, Index axes) {
    const NumberArray x = file_.read(folder + "/COO");
    if (axes < 1 || axes > 3 || x.size() % axes != 0)
      fail("the {} coordinates do not make points in {} dimensions", x.size(), axes);
    const Index n = x.size() / axes;
    model_.points.resize(n);
    Families families = read_families("NOEUD", model_.node_sets);
    const NumberArray family = file_.read_if_there(folder + "/FAM");
    for (Local i = 0; i < n; ++i) {
      for (int d = 0; d < axes; ++d) model_.points[i][d] = x.values[d * n + i];
      join(families, model_.node_sets, family_of(family, i), i);
    }
    for (auto& set : model_.node_sets) {
      if (set.number) set.name = fmt::format("nodeset_{}", *set.number);
    }
  }

  void read_elements(const std::string& folder, const std::string& name, Families& families) {
    using enum Shape;
    static const std::map<std::string, CellType> types{
        {"PO1", {point, 1}},         {"SE2", {line, 2}},          {"SE3", {line, 3}},
        {"SE4", {line, 4}},          {"TR3", {triangle, 3}},      {"TR6", {triangle, 6}},
        {"QU4", {quadrilateral, 4}}, {"QU8", {quadrilateral, 8}}, {"QU9", {quadrilateral, 9}},
        {"TE4", {tetrahedron, 4}},   {"T10", {tetrahedron, 10}},  {"HE8", {hexahedron, 8}},
        {"H20", {hexahedron, 20}},   {"H27", {hexahedron, 27}},   {"PE6", {prism, 6}},
        {"P15", {prism, 15}},        {"P18", {prism, 18}},        {"PY5", {pyramid, 5}},
        {"P13", {pyramid, 13}}};
    if (!types.contains(name))
      fail(
          "the element type {} is not supported; split polygons and polyhedra, and drop nodes for "
          "bubbles",
          shown(name));
    if (!file_.has(folder + "/NOD"))
      fail("the elements {} list their faces, not their nodes; export nodal connectivity",
           shown(name));
    const CellType type = types.at(name);
    const NodeOrder order =
        type.nodes == 27
            ? node_order(type, "01 12 23 30 45 56 67 74 04 15 26 37 013 014 125 236 307 457 0134")
            : vtk_order(type);

    const NumberArray listed = file_.read(folder + "/NOD");
    const NumberArray family = file_.read_if_there(folder + "/FAM");
    if (listed.size() % type.nodes != 0)
      fail("the {} nodes of the elements {} do not make whole elements", listed.size(),
           shown(name));
    const Index n = listed.size() / type.nodes;
    std::vector<Local> nodes(type.nodes);
    for (Index e = 0; e < n; ++e) {
      for (int i = 0; i < type.nodes; ++i)
        nodes[i] =
            static_cast<Local>(listed.whole(i * n + e, "a node", 1, count(model_.points)) - 1);
      join(families, model_.element_sets, family_of(family, e),
           model_.add_element(type, model_.kind(name, true), order, nodes));
    }
  }

  ArrayFile& file_;
  SetModel model_;
  std::string families_;  // their folder
  Index memberships_ = 0;
};

}  // namespace

MeshData read_med(ArrayFile& file) { return MedReader(file).read(); }

}  // namespace milpa::detail
