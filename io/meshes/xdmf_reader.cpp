// XDMF as meshio, DOLFINx and others write it. The first grid is the mesh. Later grids on the same
// points, which DOLFINx calls mesh tags, give its groups. Of a time series, the first step is read.
//
//     Xdmf / Domain / Grid
//         Topology     a row of points, from 0, for each cell; if it is Mixed, each cell's type
//                      comes first
//         Geometry     the coordinates
//         Attribute    with Center="Cell", it may hold the groups
// Each has a DataItem, which holds its numbers as text, or names a binary file, or FILE.h5:/ARRAY.
//
// In slabs, each rank takes its share of the rows of every array. That needs them in HDF5, with a
// row for each cell.
#include <set>

#include <milpa/io/meshes/vtk_grid.hpp>
#include <milpa/io/meshes/xml.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/includes.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa::detail {
namespace {

class XdmfReader {
 public:
  XdmfReader(Scanner& in, const MeshOptions& options, const Communicator* sharers = nullptr)
      : in_(in), sharers_(sharers), group_array_(options.group_array) {}

  MeshData read() {
    parse_xml(in_, in_.text(), document_);
    const pugi::xml_node domain = child(child(document_, "xdmf"), "domain");
    if (children(domain.parent(), "domain").size() > 1) unknown_.note("a second Domain");
    note_unknown_children(domain);
    for (const pugi::xml_node grid : children(domain, "grid")) read_grid(grid, false, 0);
    if (points_.empty()) in_.fail("there is no grid with a Topology and a Geometry");
    MeshData mesh = mesh_.finish();
    mesh.warnings.insert(mesh.warnings.end(), warnings_.begin(), warnings_.end());
    group_array_.finish(mesh);
    unknown_.warn(mesh);
    return mesh;
  }

  MeshSlab read_slab() {
    MeshData mesh = read();
    require_for_slabs(
        std::ranges::all_of(listed_.keys(), [&](Index point) { return point < total_points_; }));
    return {
        std::move(mesh), {listed_.keys().begin(), listed_.keys().end()}, std::move(after_lists_)};
  }

  void read_nodal(NodalArray& array) {
    parse_xml(in_, in_.text(), document_);
    pugi::xml_node last;
    std::set<std::string> listed;  // a series repeats each name
    document_.find_node([&](pugi::xml_node node) {
      if (lower(node.name()) != "attribute" || lower(attribute(node, "center")) == "cell")
        return false;
      const std::string name = attribute(node, "name");
      if (name == array.name) last = node;
      if (last != node && listed.insert(name).second) array.others.push_back(name);
      return false;
    });
    if (last.empty()) return;
    array.values = read_item(child(last, "dataitem")).values;
    const pugi::xml_node first =
        document_.find_node([](pugi::xml_node node) { return lower(node.name()) == "geometry"; });
    array.points = read_points(first);
    const pugi::xml_node own = child(last.parent(), "geometry");
    if (!own.empty() && attribute(own, "reference").empty() && source_of(own) != source_of(first) &&
        read_points(own) != array.points)
      at(in_, own).fail(
          "the mesh changes during this series; write the last time to a file of its own");
  }

 private:
  void require_for_slabs(bool holds) const {
    if (sharers_ != nullptr && !holds)
      in_.fail("this XDMF file is not plain enough to be read in slabs");
  }

  // What is included from the same file has been read there.
  void note_unknown_children(pugi::xml_node parent) {
    for (const pugi::xml_node node : parent.children()) {
      const std::string name = lower(node.name());
      const bool is_known =
          is_listed(name, "grid topology geometry attribute dataitem time information") ||
          (name.ends_with("include") && attribute(node, "href").empty());
      if (node.type() == pugi::node_element && !is_known) unknown_.note(node.name());
    }
  }

  void read_grid(pugi::xml_node grid, bool is_piece, int depth) {
    note_unknown_children(grid);
    const std::string kind = lower(attribute(grid, "gridtype"));
    if (kind == "subset" || depth > 10)
      at(in_, grid).fail("subsets of grids, and grids nested more than 10 deep, are not supported");
    if (kind == "collection" || kind == "tree") {
      const bool temporal = lower(attribute(grid, "collectiontype")) == "temporal";
      for (const pugi::xml_node inner : children(grid, "grid")) {
        read_grid(inner, !temporal, depth + 1);
        if (temporal) break;
      }
      return;
    }
    const pugi::xml_node topology = child(grid, "topology");
    if (topology.empty()) return;  // values on a grid that it includes
    const pugi::xml_node geometry = child(grid, "geometry");
    const std::string source = geometry.empty() ? points_ : source_of(geometry);
    if (source.empty())
      at(in_, grid).fail("the grid has no Geometry; tags must be in one file with their mesh");
    const bool is_tags = source == points_ && !is_piece;
    if (!is_tags && !points_.empty() && !is_piece)
      at(in_, grid).fail(
          "the file holds a second mesh, {}; write the one to use into a file of its own",
          shown(attribute(grid, "name")));

    require_for_slabs(points_.empty() || source == points_);
    VtkGrid cells = read_topology(topology);
    if (source != points_) mesh_.add_points(read_points(geometry));
    points_ = source;
    read_groups(grid, cells, is_tags);
    if (!is_tags || !cells.arrays.empty()) mesh_.add_cells(cells, at(in_, topology));
    after_lists_.push_back({count(mesh_.so_far().groups), count(mesh_.so_far().blocks)});
  }

  // What tells two geometries apart.
  std::string source_of(pugi::xml_node geometry) {
    if (!attribute(geometry, "reference").empty()) return points_;
    return "at " + text_of(referred(child(geometry, "dataitem")));
  }

  pugi::xml_node referred(pugi::xml_node item) {
    const std::string reference = attribute(item, "reference");
    if (reference.empty()) return item;
    // A path of plain steps, each perhaps with [@Name="..."] or [N].
    pugi::xml_node node = document_;
    const std::string path = lower(reference) == "xml" ? text_of(item) : reference;
    for (std::string_view rest = path; rest.starts_with('/') && !node.empty();) {
      const std::string_view step = rest.substr(1, rest.find('/', 1) - 1);
      rest.remove_prefix(step.size() + 1);
      const std::size_t bracket = std::min(step.find('['), step.size());
      const std::string test = lower(step.substr(bracket));
      int k = 0;
      node = node.find_child([&](pugi::xml_node other) {
        if (lower(other.name()) != lower(step.substr(0, bracket))) return false;
        const std::string name = lower(attribute(other, "name"));
        return test.empty() || test == fmt::format("[{}]", ++k) ||
               test == fmt::format("[@name=\"{}\"]", name) ||
               test == fmt::format("[@name='{}']", name);
      });
    }
    if (lower(node.name()) != "dataitem")
      at(in_, item).fail("the reference {} leads to no DataItem", shown(path));
    return node;
  }

  static std::string number_type(pugi::xml_node item) {
    return lower(attribute(item, "numbertype") + attribute(item, "datatype"));
  }

  NumberArray read_item(pugi::xml_node given) {
    const pugi::xml_node item = referred(given);
    const std::string kind = lower(attribute(item, "itemtype") + attribute(item, "type"));
    if (item.empty() || (!kind.empty() && kind != "uniform"))
      at(in_, given).fail("expected a plain DataItem, not a hyperslab or a function");
    const std::string format = lower(attribute(item, "format"));
    const std::string text = text_of(item);
    NumberArray array;
    require_for_slabs(format == "hdf");
    if (format == "hdf") {
      const std::size_t colon =
          text.rfind(":/") != std::string_view::npos ? text.rfind(":/") : text.rfind(':');
      const Path path = named_file(at(in_, item), text.substr(0, colon));
      if (!heavy_.contains(path)) heavy_[path] = open_arrays(path);
      const std::string name(text.substr(colon + 1));
      array = sharers_ != nullptr ? heavy_[path]->read_share(name, *sharers_)
                                  : heavy_[path]->read(name);
    } else {
      array.values = format == "binary" ? read_binary(item, named_file(at(in_, item), text))
                                        : numbers_in(in_, item);
      if ((repeated_ += array.size()) > 10'000'000 + 10 * (std::ssize(in_.text()) + binary_bytes_))
        in_.fail("the grids repeat their data to far more than the file's size");
    }

    double declared = 1;
    const std::vector<Index> stored = std::exchange(array.shape, {});
    for (Scanner extents("", attribute(item, "dimensions")); !extents.at_end();)
      declared *= static_cast<double>(
          array.shape.emplace_back(at(in_, item).to_integer(extents.word(""), "a dimension")));
    require_for_slabs(array.shape == stored && stored.size() <= 2);
    if (sharers_ != nullptr) return array;
    if (format == "binary" && declared >= 0 && declared < static_cast<double>(array.size()))
      array.values.resize(static_cast<std::size_t>(declared));
    if (!array.shape.empty() && declared != static_cast<double>(array.size()))
      at(in_, item).fail("a DataItem declares {} numbers, but has {}", declared, array.size());
    return array;
  }

  std::vector<double> read_binary(pugi::xml_node item, const Path& path) {
    const std::string kind = number_type(item);
    const std::string precision = attribute(item, "precision");
    const Index size =
        kind.ends_with("char")
            ? 1
            : (precision.empty()
                   ? 4
                   : std::clamp<Index>(in_.to_integer(precision, "a precision"), 0, 99));
    const char* stem =
        kind.starts_with('u') ? "uint" : (kind.empty() || kind == "float" ? "float" : "int");
    const std::string endian = lower(attribute(item, "endian"));
    const std::string bytes = read_bytes(path);
    binary_bytes_ = std::max(binary_bytes_, std::ssize(bytes));
    const Index start =
        attribute(item, "seek").empty()
            ? 0
            : std::clamp<Index>(in_.to_integer(attribute(item, "seek"), "an offset"), 0,
                                std::ssize(bytes));
    return vtk_numbers(in_, std::string_view(bytes).substr(start),
                       fmt::format("{}{}", stem, 8 * size),
                       endian == (std::endian::native == std::endian::little ? "big" : "little"));
  }

  std::vector<double> read_points(pugi::xml_node geometry) {
    const std::string kind =
        lower(attribute(geometry, "geometrytype") + attribute(geometry, "type"));
    const bool apart = kind == "x_y_z" || kind == "x_y";
    if (!apart && !kind.empty() && kind != "xyz" && kind != "xy" && kind != "x")
      at(in_, geometry).fail("the geometry type {} is not supported", shown(kind));
    const Index axes = kind.empty() ? 3 : std::ssize(kind) - std::ranges::count(kind, '_');
    const std::vector<pugi::xml_node> items = children(geometry, "dataitem");
    if (std::ssize(items) != (apart ? axes : 1))
      at(in_, geometry).fail("the geometry has {} DataItems", items.size());
    std::vector<double> points;
    for (Index k = 0; k < std::ssize(items); ++k) {
      const NumberArray x = read_item(items[k]);
      const Index columns = x.shape.size() == 2 ? x.shape[1] : 0;
      const Index width = apart ? 1 : (columns > 0 && columns <= 3 ? columns : axes);
      require_for_slabs(width == std::max<Index>(columns, 1));
      total_points_ = x.rows();
      if (x.size() % width != 0 || (k > 0 && 3 * x.size() != std::ssize(points)))
        at(in_, geometry).fail("the coordinates do not make whole points");
      points.resize(3 * x.size() / width);
      for (Index i = 0; i < x.size(); ++i) points[3 * (i / width) + i % width + k] = x.values[i];
    }
    return points;
  }

  VtkGrid read_topology(pugi::xml_node topology) {
    const std::string name = attribute(topology, "topologytype") + attribute(topology, "type");
    const VtkCell* type = xdmf_cell(lower(name));
    if (type == nullptr && lower(name) != "mixed")
      at(in_, topology).fail("the topology type {} is not supported", shown(name));
    if (!attribute(topology, "order").empty())
      at(in_, topology).fail("a topology with an Order of its own is not supported");
    const NumberArray list = read_item(child(topology, "dataitem"));
    const std::string offset = attribute(topology, "baseoffset");
    const double base = offset.empty() ? 0 : in_.to_real(offset, "the base offset");
    const std::string each = attribute(topology, "nodesperelement");
    const Index declared = !each.empty() ? in_.to_integer(each, "the nodes of an element")
                                         : (list.shape.size() == 2 ? list.shape[1] : 0);
    require_for_slabs(type != nullptr && type->vtk < first_lagrange_type &&
                      list.shape.size() == 2 && declared == list.shape[1]);

    VtkGrid grid;
    for (Index k = 0; k < list.size();) {
      const VtkCell* cell =
          type != nullptr ? type : xdmf_cell(list.whole(k++, "a cell type", 0, 255));
      if (cell == nullptr)
        at(in_, topology).fail("the cell type {} is not supported", list.values[k - 1]);
      Index n = type != nullptr && declared > 0 ? declared : count(cell->order);
      if (type == nullptr && cell->xdmf <= 3)
        n = list.whole(k++, "a cell's number of nodes", 1, 1000);
      if (n < 1 || n > list.size() - k) at(in_, topology).fail("the last cell is cut off");
      for (const Index end = k + n; k < end; ++k)
        grid.connectivity.push_back(list.values[k] - base);
      grid.ends.push_back(static_cast<double>(grid.connectivity.size()));
      grid.types.push_back(cell->vtk);
    }
    first_type_ = grid.types.empty() ? nullptr : vtk_cell(static_cast<Index>(grid.types[0]));
    if (sharers_ == nullptr || type == nullptr) return grid;

    first_type_ = list.rows() > 0 ? vtk_cell(type->vtk) : nullptr;
    for (double& node : grid.connectivity)
      node = listed_.insert(NumberArray::whole_number(node, "a cell's node", 0, Index{1} << 52));
    mesh_.listed_points = listed_.size();
    return grid;
  }

  void read_groups(pugi::xml_node grid, VtkGrid& cells, bool is_tags) {
    std::vector<pugi::xml_node> arrays;
    std::vector<std::pair<std::string, bool>> names;
    for (const pugi::xml_node array : children(grid, "attribute")) {
      if (lower(attribute(array, "center")) != "cell") continue;
      if (const std::string group = attribute(array, "milpa_group"); !group.empty()) {
        require_for_slabs(false);
        cells.arrays.push_back({attribute(array, "name"),
                                read_item(child(array, "dataitem")).values,
                                in_.to_integer(group, "a group's number")});
        continue;
      }
      arrays.push_back(array);
      names.emplace_back(attribute(array, "name"),
                         is_whole_type(number_type(child(array, "dataitem"))));
    }
    // Milpa's own "region" repeats those.
    if (!cells.arrays.empty() && !group_array_.is_named()) return;
    std::optional<std::size_t> chosen = group_array_.choose(names);
    if (is_tags && !names.empty() && first_type_ != nullptr) {
      // Numbers of two lists of tags on the same kind of entity would be mixed up.
      const Shape shape = first_type_->shape;
      const bool named_elsewhere =
          group_array_.is_named() && !chosen &&
          has_named_tags(grid, attribute(child(grid, "topology"), "topologytype"));
      if (named_elsewhere) return;
      if (const auto [first, fresh] = tagged_.try_emplace(shape, names[0].first); !fresh) {
        if (warnings_.size() < 100)
          warnings_.push_back(
              fmt::format("the tags {} are left out, since {} gives those cells their groups; "
                          "group_array chooses",
                          shown(names[0].first), shown(first->second)));
        return;
      }
      chosen = chosen.value_or(0);
    }
    if (!chosen) return;
    VtkGrid::Array array{names[*chosen].first,
                         read_item(child(arrays[*chosen], "dataitem")).values};
    const bool are_groups = group_array_.accept(array);
    require_for_slabs(are_groups);
    if (are_groups) cells.arrays.push_back(std::move(array));
  }

  // Whether the array that the user named is on another grid of this topology type.
  bool has_named_tags(pugi::xml_node grid, const std::string& type) {
    if (!named_type_) {
      named_type_ = "";
      for (const pugi::xml_node other : children(grid.parent(), "grid")) {
        if (group_array_.choose({{attribute(child(other, "attribute"), "name"), false}}))
          named_type_ = attribute(child(other, "topology"), "topologytype");
      }
    }
    return *named_type_ == type;
  }

  Scanner& in_;
  const Communicator* sharers_;  // null when one rank reads all
  pugi::xml_document document_;
  GroupArray group_array_;
  VtkMesh mesh_;
  std::string points_;  // the source of those read last
  std::map<Path, std::unique_ptr<ArrayFile>> heavy_;
  std::map<Shape, std::string> tagged_;
  std::optional<std::string> named_type_;
  std::vector<std::string> warnings_;
  PassedOver unknown_;
  const VtkCell* first_type_ = nullptr;  // of the present grid
  Index repeated_ = 0, binary_bytes_ = 0, total_points_ = 0;
  IndexTable listed_;
  std::vector<std::array<int, 2>> after_lists_;
};

}  // namespace

MeshData read_xdmf(Scanner& in, const MeshOptions& options) {
  return XdmfReader(in, options).read();
}

void read_xdmf_array(Scanner& in, NodalArray& array) { XdmfReader(in, {}).read_nodal(array); }

MeshSlab read_xdmf_slab(const Communicator& comm, const Path& path, const MeshOptions& options) {
  constexpr Index most_bytes = Index{1} << 24;  // a longer file holds its numbers itself
  if (SharedFile(comm, path).size() > most_bytes)
    fail("{}: this file is too long for all ranks to read", path.string());
  MeshSlab slab;
  comm.together([&] {
    Scanner in(path);
    slab = XdmfReader(in, options, &comm).read_slab();
  });
  unite_groups(comm, slab);
  return slab;
}

}  // namespace milpa::detail
