// The ASCII .mesh format of Medit. Each entity's reference number is its group.
//     MeshVersionFormatted 2
//     Dimension 3
//     Vertices N      then X Y Z REFERENCE for each
//     Tetrahedra N    then four vertices, from 1, and REFERENCE for each; likewise Edges, Triangles
//                     and the others
//     End
#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {

MeshData read_medit(Scanner& in) {
  using enum Shape;
  static const std::map<std::string, CellType> types{{"edges", {line, 2}},
                                                     {"triangles", {triangle, 3}},
                                                     {"quadrilaterals", {quadrilateral, 4}},
                                                     {"tetrahedra", {tetrahedron, 4}},
                                                     {"hexahedra", {hexahedron, 8}},
                                                     {"prisms", {prism, 6}},
                                                     {"pentahedra", {prism, 6}},
                                                     {"pyramids", {pyramid, 5}}};

  in.set_comment('#');
  if (!in.accept("meshversionformatted"))
    in.fail("a Medit mesh starts with MeshVersionFormatted; MFEM's .mesh files are another format");
  in.integer("the version");

  MeshBuilder mesh;
  PassedOver unknown;
  Index dimension = 3;
  std::vector<Local> nodes;
  while (!in.at_end() && !in.accept("end")) {
    const std::string section = in.keyword("a section");
    if (section == "dimension") {
      dimension = in.integer("the dimension", 1, 3);
    } else if (section == "vertices") {
      for (Local n = in.count("the number of vertices", 2 * dimension + 2); n > 0; --n) {
        Vec3 x;
        for (int d = 0; d < dimension; ++d) x[d] = in.real("a coordinate");
        in.integer("a vertex's reference");
        mesh.add_point(in, std::ssize(mesh.data.points) + 1, x);
      }
    } else if (const auto type = types.find(section); type != types.end()) {
      nodes.resize(type->second.nodes);
      for (Local n = in.count("the number of elements", 2 * std::ssize(nodes) + 2); n > 0; --n) {
        for (Local& node : nodes) node = mesh.point(in, in.integer("an element's vertex"));
        std::vector<Local>& list = mesh.cells(type->second, in.integer("an element's reference"));
        list.insert(list.end(), nodes.begin(), nodes.end());
      }
    } else if (section[0] < 'a' || section[0] > 'z') {
      in.fail("expected a section, but found {}; the count before it is too small", shown(section));
    } else if (section.starts_with("poly") || std::ranges::any_of(types, [&](const auto& other) {
                 return section.starts_with(other.first + "p") ||
                        section.starts_with(other.first + "q");
               })) {
      in.fail(
          "the section {} of curved or general cells is not supported; save the mesh in Gmsh's "
          "format",
          shown(section));
    } else {
      if (!is_listed(section,
                     "corners ridges required- normal- tangent- solat- identifier geometry "
                     "vertexongeometric- edgeongeometric- angleofcornerbound boundingbox"))
        unknown.note(section);
      while (!in.at_end() && (lower(in.peek()) < 'a' || lower(in.peek()) > 'z')) in.word("");
      if (in.at_end()) in.cut_off("End");
    }
  }
  unknown.warn(mesh.data);
  return std::move(mesh.data);
}

}  // namespace milpa::detail
