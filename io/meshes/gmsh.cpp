// Gmsh's MSH format, versions 2.x and 4.1, ASCII and binary (Geuzaine and Remacle, Gmsh Reference
// Manual). Each section runs from $Name to $EndName, and its lists begin with their lengths.
//     $MeshFormat      the version, whether it is binary, and the size of a number
//     $PhysicalNames   DIMENSION NUMBER "NAME" for each group
//     $Entities        in 4.1: the points, curves, surfaces and volumes, each with its groups
//     $Nodes           in 2.x: TAG X Y Z. In 4.1, a block for each entity: its tags, and then their
//                      coordinates
//     $Elements        in 2.x: TAG TYPE N, then N tags of which the first is the group, then the
//                      nodes.
//                      In 4.1, a block for each entity and type, with TAG and the nodes for each
//                      element
#include <cmath>
#include <iterator>
#include <limits>

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/io/meshes/gmsh_file.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using enum Shape;

const std::map<Index, CellType> gmsh_types{{15, {point, 1}},
                                           {1, {line, 2}},
                                           {8, {line, 3}},
                                           {26, {line, 4}},
                                           {2, {triangle, 3}},
                                           {9, {triangle, 6}},
                                           {21, {triangle, 10}},
                                           {3, {quadrilateral, 4}},
                                           {16, {quadrilateral, 8}},
                                           {10, {quadrilateral, 9}},
                                           {39, {quadrilateral, 12}},
                                           {36, {quadrilateral, 16}},
                                           {4, {tetrahedron, 4}},
                                           {11, {tetrahedron, 10}},
                                           {29, {tetrahedron, 20}},
                                           {5, {hexahedron, 8}},
                                           {17, {hexahedron, 20}},
                                           {12, {hexahedron, 27}},
                                           {99, {hexahedron, 32}},
                                           {92, {hexahedron, 64}},
                                           {6, {prism, 6}},
                                           {18, {prism, 15}},
                                           {13, {prism, 18}},
                                           {90, {prism, 40}},
                                           {7, {pyramid, 5}},
                                           {19, {pyramid, 13}},
                                           {14, {pyramid, 14}}};

// Results, and what only Gmsh itself needs. Its periodic nodes say only that two boundaries were
// meshed alike.
constexpr std::string_view harmless_sections =
    "$comment- $nodedata $elementdata $elementnodedata $interpolationscheme $periodic "
    "$parametrizations $ghostelements $entities $partitionedentities $entitynames";

class GmshReader {
 public:
  GmshReader(Scanner& in, GmshFile& file) : in_(in), file_(file), mesh_(file.mesh) {}

  bool read() {
    bool has_elements = false;
    while (!in_.at_end()) {
      const std::string section = in_.keyword("a section");
      if (section == "$nod") in_.fail("this is version 1 of the MSH format; save it as 2.2 or 4.1");
      if (section.starts_with('('))
        in_.fail(
            "this is a mesh of Fluent, not of Gmsh; convert it with 'meshio convert -i ansys FILE "
            "mesh.vtu'");
      if (!section.starts_with('$'))
        in_.fail("expected a section such as $MeshFormat or $Nodes, but found {}", shown(section));
      in_.line();
      if (read_section(section)) {
        in_.expect("$End" + section.substr(1));
      } else {
        if (!is_listed(section, harmless_sections)) file_.unknown.note(section);
        in_.skip_past("$End" + section.substr(1));
      }
      has_elements = has_elements || section == "$elements";
    }
    return has_elements;
  }

 private:
  // Returns false for a section that has no bearing on the mesh.
  bool read_section(const std::string& name) {
    if (name == "$meshformat") {
      read_format();
    } else if (name == "$physicalnames") {
      read_names();
    } else if (name == "$milpagroups") {
      read_kinds();
    } else if ((name == "$entities" || name == "$partitionedentities") &&
               file_.version != 2) {  // in version 2, elements carry their groups
      read_entities(name != "$entities");
    } else if (name == "$parametricnodes" && file_.version == 2) {
      read_node_list(true);
    } else if (name == "$nodes" || name == "$elements") {
      if (file_.version == 0) in_.fail("$MeshFormat must come first");
      if (name == "$nodes") file_.version == 4 ? read_node_blocks() : read_node_list(false);
      if (name == "$elements") file_.version == 4 ? read_element_blocks() : read_element_list();
    } else {
      return false;
    }
    return true;
  }

  Index integer(const char* what) { return file_.integer(in_, what); }
  Index size(const char* what) { return file_.size(in_, what); }
  Local counted(const char* what, Index numbers_each) {
    return in_.checked_count(size(what), numbers_each * (file_.binary ? 4 : 2), what);
  }
  double real(const char* what) { return file_.real(in_, what); }

  void read_format() {
    const double version = in_.real("the format version");
    if (!(version >= 2 && version < 3) && version != 4.1)
      in_.fail("MSH version {} is not supported; save it as 2.2 or 4.1", version);
    file_.version = static_cast<int>(version);
    file_.binary = in_.integer("the file type", 0, 1) == 1;
    file_.size_bytes = in_.integer("the data size");
    if (!file_.binary) return;
    if (file_.size_bytes != 8 && (file_.size_bytes != 4 || file_.version == 2))
      in_.fail("a data size of {} is not supported", file_.size_bytes);
    in_.line();
    const auto one = in_.binary<std::int32_t>(false, "the byte-order mark");
    file_.swap = one != 1;
    if (file_.swap && one != 1 << 24)
      in_.fail("the binary data is damaged; was the file transferred as text?");
  }

  void read_names() {
    for (Local n = in_.count("the number of names", 4); n > 0; --n) {
      const Index first = in_.integer("a group's dimension");
      const bool has_dimension = in_.peek() != '"';  // not before version 2.1
      const Index number = has_dimension ? in_.integer("a group's number") : first;
      std::string_view name = trim(in_.line());
      if (name.size() >= 2 && name.front() == '"' && name.back() == '"')
        name = name.substr(1, name.size() - 2);
      if (!has_dimension) {
        file_.old_names[number] = as_utf8(name);
        continue;
      }
      if (first < 0 || first > 3)
        in_.fail("a group's dimension is {}, but must be from 0 to 3", first);
      const int group = mesh_.group(static_cast<int>(first), number);
      mesh_.data.groups[group].name = as_utf8(name);
    }
  }

  // A section of Milpa's own, which Gmsh skips.
  void read_kinds() {
    mesh_.data.axisymmetric = in_.accept("axisymmetric");
    for (Local n = in_.count("the number of groups", 6); n > 0; --n) {
      const auto dim = static_cast<int>(in_.integer("a group's dimension", 0, 3));
      const int index = mesh_.group(dim, in_.integer("a group's number"));
      mesh_.data.groups[index].kind = group_kind_named(in_.keyword("a group's kind"));
    }
  }

  void read_entity(int dim, bool partitioned) {
    const Index tag = integer("an entity's tag");
    bool interface = false;  // between partitions; it inherits groups that are not of its dimension
    if (partitioned) {
      interface = file_.dimension(in_) != dim;
      integer("a parent's tag");
      for (Local n = counted("the number of partitions", 1); n > 0; --n) integer("a partition");
    }
    for (int k = 0; k < (dim == 0 ? 3 : 6); ++k) {
      if (file_.binary) real("a bound");
      if (!file_.binary) in_.word("a bound");  // an empty entity's bounds overflow
    }
    std::vector<int>& groups = file_.entities[{dim, tag}];
    for (Local n = counted("the number of physical tags", 1); n > 0; --n) {
      const Index number = std::max(integer("a physical tag"), -std::numeric_limits<Index>::max());
      // The sign is an orientation.
      if (!interface) groups.push_back(file_.group(dim, std::abs(number)));
    }
    for (Local n = dim == 0 ? 0 : counted("the number of bounding entities", 1); n > 0; --n)
      integer("a bounding entity");
  }

  void read_entities(bool partitioned) {
    if (partitioned) {
      size("the number of partitions");
      for (Local n = counted("the number of ghost entities", 2); n > 0; --n) {
        file_.ghosts.insert(integer("a ghost entity"));
        integer("a partition");
      }
    }
    std::array<Local, 4> counts{};
    for (Local& n : counts) n = counted("the number of entities", 5);
    for (int dim = 0; dim < 4; ++dim) {
      for (Local k = 0; k < counts[dim]; ++k) read_entity(dim, partitioned);
    }
  }

  void read_node_list(bool parametric) {
    const Local n = in_.count("the number of nodes", 8);
    in_.line();
    for (Local k = 0; k < n; ++k) {
      const Index tag = integer("a node's number");
      mesh_.add_point(in_, tag, file_.position(in_));
      if (!parametric) continue;
      const int dim = file_.dimension(in_);
      integer("an entity's tag");
      // On curves and surfaces only.
      for (int d = 0; d < dim % 3; ++d) real("a parametric coordinate");
    }
  }

  void read_node_blocks() {
    const Local blocks = counted("the number of node blocks", 4);
    const Local total = counted("the number of nodes", 4);
    size("the least node tag");
    size("the greatest node tag");
    const std::size_t before = mesh_.data.points.size();
    reserve_large(mesh_.data.points, before + total);
    std::vector<Index> tags;
    for (Local b = 0; b < blocks; ++b) {
      const int dim = file_.dimension(in_);
      integer("an entity's tag");
      const int extra = integer("the parametric flag") != 0 ? dim : 0;
      tags.resize(counted("the number of nodes in a block", 4));
      for (Index& tag : tags) tag = size("a node's tag");
      for (const Index tag : tags) {
        mesh_.add_point(in_, tag, file_.position(in_));
        for (int k = 0; k < extra; ++k) real("a parametric coordinate");
      }
    }
    if (mesh_.data.points.size() != before + total)
      in_.fail("$Nodes declares {} nodes, but has {}", total, mesh_.data.points.size() - before);
  }

  void read_element_list() {
    const Local total = in_.count("the number of elements", 8);
    in_.line();
    for (Local done = 0; done < total;) {
      if (!file_.binary) integer("an element's number");
      const CellType kind = file_.type(in_);
      const Local run = file_.binary ? in_.checked_count(integer("a count"), 8,
                                                         "the number of elements of a type")
                                     : 1;
      const Local tags = in_.checked_count(integer("the number of tags"), 2, "the number of tags");
      if (run == 0 || run > total - done)
        in_.fail("$Elements declares {} elements, which its blocks contradict", total);
      for (Local k = 0; k < run; ++k, ++done) {
        if (file_.binary) integer("an element's number");
        std::vector<Local>& nodes = file_.cells_by_tags(in_, kind, tags);
        for (int i = 0; i < kind.nodes; ++i)
          nodes.push_back(mesh_.point(in_, integer("an element's node")));
      }
    }
  }

  void read_element_blocks() {
    const Local blocks = counted("the number of element blocks", 4);
    Index left = counted("the number of elements", 2);
    size("the least element tag");
    size("the greatest element tag");
    for (Local b = 0; b < blocks; ++b) {
      const int dim = file_.dimension(in_);
      const Index entity = integer("an entity's tag");
      const CellType kind = file_.type(in_);
      const Local n = counted("the number of elements in a block", kind.nodes + 1);
      std::vector<Local> dropped;
      std::vector<Local>* const kept = file_.cells_of_entity(dim, entity, kind);
      std::vector<Local>& nodes = kept != nullptr ? *kept : dropped;
      reserve_large(nodes, nodes.size() + Index{n} * kind.nodes);
      for (Local k = 0; k < n; ++k) {
        size("an element's tag");
        for (int i = 0; i < kind.nodes; ++i)
          nodes.push_back(mesh_.point(in_, size("an element's node")));
      }
      left -= n;
    }
    if (left < 0 || (left > 0 && file_.ghosts.empty()))
      in_.fail("the number of elements in $Elements is off by {}", left);
  }

  Scanner& in_;
  GmshFile& file_;
  MeshBuilder& mesh_;
};

}  // namespace

int GmshFile::dimension(Scanner& in) const {
  const Index value = integer(in, "a dimension");
  if (value < 0 || value > 3) in.fail("a dimension is {}, but must be from 0 to 3", value);
  return static_cast<int>(value);
}

CellType GmshFile::type(Scanner& in) const {
  const Index number = integer(in, "an element type");
  const auto found = gmsh_types.find(number);
  if (found == gmsh_types.end())
    in.fail("element type {} is not supported; mesh with order 3 at most (2 for pyramids)", number);
  return found->second;
}

int GmshFile::group(int dim, Index number) {
  const int index = mesh.group(dim, number);
  if (const auto name = old_names.find(number); name != old_names.end())
    mesh.data.groups[index].name = name->second;
  return index;
}

std::vector<Local>& GmshFile::cells_by_tags(Scanner& in, CellType kind, Local tags) {
  groups_.clear();
  for (Local t = 0; t < tags; ++t) {
    const Index tag = integer(in, "an element's tag");
    if (t == 0 && tag != 0) groups_.push_back(group(dimension_of(kind.shape), tag));
  }
  return mesh.cells(kind, groups_);
}

std::vector<Local>* GmshFile::cells_of_entity(int dim, Index entity, CellType kind) {
  const auto known = entities.find({dim, entity});
  const bool listed = known != entities.end() && dim == dimension_of(kind.shape);
  if (!listed && ghosts.contains(entity)) return nullptr;
  return &mesh.cells(kind, listed ? known->second : std::vector<int>{});
}

bool GmshFile::read_sections(Scanner& in) { return GmshReader(in, *this).read(); }

MeshData read_gmsh(Scanner& in) {
  GmshFile file;
  if (!file.read_sections(in)) in.cut_off("$Elements");
  file.unknown.warn(file.mesh.data);
  return std::move(file.mesh.data);
}

// Version 2.2, which lists a cell once for each of its groups.
std::string gmsh_text(const MeshData& mesh) {
  // To Gmsh 0 is no group, and a sign is an orientation. Such a group gets a new number, and its
  // old one as a name.
  std::vector<Group> groups = mesh.groups;
  int highest = 0;
  for (const Group& g : groups) highest = std::max(highest, std::min(g.number, 2'000'000'000));
  for (Group& g : groups) {
    if (g.number <= 0) {
      g.name = g.label();
      g.number = ++highest;
    }
  }

  std::string text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n";
  auto out = std::back_inserter(text);
  fmt::format_to(out, "$PhysicalNames\n{}\n",
                 std::ranges::count_if(groups, [](const Group& g) { return !g.name.empty(); }));
  for (const Group& g : groups) {
    if (!g.name.empty())
      fmt::format_to(out, "{} {} \"{}\"\n", g.dimension, g.number, printable(g.name));
  }
  fmt::format_to(out, "$EndPhysicalNames\n$Nodes\n{}\n", mesh.points.size());
  Index tag = 0;
  for (const Vec3& x : mesh.points) fmt::format_to(out, "{} {} {} {}\n", ++tag, x[0], x[1], x[2]);

  Index total = 0;
  for (const CellBlock& block : mesh.blocks)
    total += Index{block.size()} * std::max(count(block.groups), 1);
  fmt::format_to(out, "$EndNodes\n$Elements\n{}\n", total);
  tag = 0;
  int entity = 0;
  for (const CellBlock& block : mesh.blocks) {
    const auto type = std::ranges::find_if(gmsh_types, [&](const auto& entry) {
      return entry.second.shape == block.shape && entry.second.nodes == block.nodes_per_cell;
    });
    ++entity;
    for (int g = 0; g < std::max(count(block.groups), 1); ++g) {
      for (Local cell = 0; cell < block.size(); ++cell) {
        fmt::format_to(out, "{} {} 2 {} {}", ++tag, type->first,
                       block.groups.empty() ? 0 : groups[block.groups[g]].number, entity);
        for (const Local node : nodes_of(block, cell)) fmt::format_to(out, " {}", node + 1);
        text += '\n';
      }
    }
  }
  text += "$EndElements\n";

  const auto special =
      std::ranges::count_if(groups, [](const Group& g) { return g.kind != GroupKind::plain; });
  if (special == 0 && !mesh.axisymmetric) return text;
  fmt::format_to(out, "$MilpaGroups\n{}{}\n", mesh.axisymmetric ? "axisymmetric\n" : "", special);
  for (const Group& g : groups) {
    if (g.kind != GroupKind::plain)
      fmt::format_to(out, "{} {} {}\n", g.dimension, g.number,
                     group_kind_names[static_cast<int>(g.kind)]);
  }
  return text + "$EndMilpaGroups\n";
}

}  // namespace milpa::detail
