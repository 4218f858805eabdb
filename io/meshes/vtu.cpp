// VTK's XML format for unstructured grids: ASCII, inline or appended data, compressed or not, in
// one piece or several, which may be files of their own (.pvtu). Of a collection (.pvd), all parts
// of the last time are read.
//     VTKFile / UnstructuredGrid / Piece
//         Points      a DataArray with three coordinates for each
//         Cells       the DataArrays connectivity, offsets (where each cell ends) and types
//         CellData    arrays, which may hold the groups
//     VTKFile / AppendedData    after a "_", the bytes of the arrays that give an offset
#include <set>

#include <milpa/io/meshes/vtk_grid.hpp>
#include <milpa/io/meshes/xml.hpp>
#include <milpa/io/text/compression.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/includes.hpp>

namespace milpa::detail {
namespace {

class VtuReader {
 public:
  VtuReader(Scanner& in, VtkMesh& mesh, GroupArray& group_array, NodalArray* nodal = nullptr)
      : in_(in), mesh_(mesh), group_array_(group_array), nodal_(nodal) {}

  // A collection may name a .pvtu, and that names its pieces. `depth` counts the files that have
  // led to this one.
  void read(int depth = 0) {
    parse();
    const pugi::xml_node file = child(document_, "vtkfile");
    if (const pugi::xml_node list = child(file, "punstructuredgrid"); !list.empty() && depth < 2)
      return read_files(children(list, "piece"), "source", 2);
    if (const pugi::xml_node list = child(file, "collection"); !list.empty() && depth == 0)
      return read_files(sets_of_last_time(list), "file", 1);
    const pugi::xml_node grid = child(file, "unstructuredgrid");
    if (grid.empty())
      in_.fail(
          "there is no UnstructuredGrid; open the file in ParaView, apply Merge Blocks, and save "
          "it as .vtu");

    swap_ = (lower(attribute(file, "byte_order")) == "bigendian") !=
            (std::endian::native == std::endian::big);
    if (!attribute(file, "header_type").empty()) header_type_ = attribute(file, "header_type");
    compressor_ = lower(attribute(file, "compressor"));
    appended_raw_ = lower(attribute(child(file, "appendeddata"), "encoding")) == "raw";
    grid.find_node([&](pugi::xml_node node) {
      if (const std::string offset = attribute(node, "offset"); !offset.empty())
        offsets_.insert(at(in_, node).to_integer(offset, "an array's offset"));
      return false;
    });
    for (const pugi::xml_node piece : children(grid, "piece")) read_piece(piece);
  }

 private:
  std::vector<pugi::xml_node> sets_of_last_time(pugi::xml_node collection) {
    std::vector<pugi::xml_node> sets = children(collection, "dataset");
    if (sets.empty()) in_.fail("the collection has no DataSet");
    const auto time_of = [&](pugi::xml_node set) {
      const std::string text = attribute(set, "timestep");
      return text.empty() ? 0 : at(in_, set).to_real(text, "a time");
    };
    const double last = time_of(std::ranges::max(sets, {}, time_of));
    std::erase_if(sets, [&](pugi::xml_node set) { return time_of(set) != last; });
    return sets;
  }

  void read_files(const std::vector<pugi::xml_node>& pieces, const char* key, int depth) {
    std::set<Path> done;
    for (const pugi::xml_node piece : pieces) {
      const Path path = named_file(at(in_, piece), attribute(piece, key));
      std::error_code error;
      if (!done.insert(std::filesystem::canonical(path, error)).second) continue;
      Scanner file(path);
      VtuReader(file, mesh_, group_array_, nodal_).read(depth);
    }
  }

  // Appended data is not XML, so it is cut off first.
  void parse() {
    std::string_view xml = in_.text();
    std::string closing;
    const auto same = [](char a, char b) { return lower(a) == b; };
    const auto tag = std::ranges::search(xml, std::string_view("<appendeddata"), same);
    if (const std::size_t start = xml.find('_', tag.end() - xml.begin());
        start != std::string_view::npos) {
      appended_ = xml.substr(start + 1);
      const auto root = std::ranges::search(xml, std::string_view("<vtkfile"), same);
      closing = fmt::format("</{}></{}>", std::string_view(tag.begin() + 1, tag.end()),
                            std::string_view(root.begin() + (root.empty() ? 0 : 1), root.end()));
      xml = xml.substr(0, start);
    }
    parse_xml(in_, std::string(xml) + closing, document_);
  }

  void spend(double bytes) {
    if (!(bytes >= 0 && bytes <= allowance_))
      in_.fail(
          "the compressed data grows more than 100 times; if that is right, save it without "
          "compression");
    allowance_ -= bytes;
  }

  std::string unpack_block(std::string_view block, double size) {
    if (compressor_ == "vtkzlibdatacompressor") {
      std::string bytes = inflate(block, static_cast<std::size_t>(allowance_));
      spend(static_cast<double>(bytes.size()));
      return bytes;
    }
    spend(size);
    if (compressor_ == "vtklz4datacompressor")
      return from_lz4(block, static_cast<std::size_t>(size));
    if (compressor_ == "vtklzmadatacompressor")
      return from_lzma(block, static_cast<std::size_t>(size));
    in_.fail("the compressor {} is not supported; save with zlib, LZ4 or LZMA", shown(compressor_));
  }

  // The bytes of an array, from data that begins with its header: its length; or if it is
  // compressed, the number of blocks, the full size of each, that of the last if it is shorter, and
  // then each one's packed size.
  std::string unpack(std::string_view data) {
    const std::size_t width = vtk_type_size(in_, header_type_);
    const auto take = [&](double n) {
      if (!(n >= 0 && n <= static_cast<double>(data.size())))
        in_.fail("a data array is cut off, or its header is wrong");
      const std::string_view part = data.substr(0, static_cast<std::size_t>(n));
      data.remove_prefix(part.size());
      return part;
    };
    const auto header = [&](double n) {
      return vtk_numbers(in_, take(n * static_cast<double>(width)), header_type_, swap_);
    };
    if (compressor_.empty()) {
      std::string bytes(take(header(1)[0]));
      spend(static_cast<double>(bytes.size()));
      return bytes;
    }
    const std::vector<double> counts = header(3);
    const std::vector<double> sizes = header(counts[0]);
    std::string bytes;
    for (std::size_t k = 0; k < sizes.size(); ++k)
      bytes += unpack_block(take(sizes[k]),
                            k + 1 == sizes.size() && counts[2] > 0 ? counts[2] : counts[1]);
    return bytes;
  }

  std::vector<double> read_array(pugi::xml_node array) {
    at(in_, array);
    const std::string format = lower(attribute(array, "format"));
    if (format == "ascii") return numbers_in(in_, array);
    std::string bytes;
    if (format == "appended") {
      const Index offset = in_.to_integer(attribute(array, "offset"), "an array's offset");
      if (offset < 0 || offset > std::ssize(appended_))
        in_.fail("an array's offset {} lies outside the appended data", offset);
      std::string_view rest = appended_.substr(offset);
      if (const auto next = offsets_.upper_bound(offset); next != offsets_.end() && !appended_raw_)
        rest = rest.substr(0, *next - offset);
      bytes = appended_raw_ ? unpack(rest) : unpack(from_base64(rest.substr(0, rest.find('<'))));
    } else {
      bytes = unpack(from_base64(text_of(array)));
    }
    return vtk_numbers(in_, bytes, attribute(array, "type"), swap_);
  }

  std::vector<double> named_array(pugi::xml_node parent, std::string_view name) {
    const pugi::xml_node array = parent.find_child(
        [&](pugi::xml_node node) { return lower(attribute(node, "name")) == name; });
    if (array.empty()) at(in_, parent).fail("the cells lack the array '{}'", name);
    return read_array(array);
  }

  void read_piece(pugi::xml_node piece) {
    if (attribute(piece, "numberofcells") == "0") return;  // of a rank that had none
    const pugi::xml_node points = child(child(piece, "points"), "dataarray");
    if (points.empty()) at(in_, piece).fail("the piece has no points");
    if (nodal_ != nullptr) return read_nodal(points, child(piece, "pointdata"));
    const pugi::xml_node lists = child(piece, "cells");
    VtkGrid grid{read_array(points),
                 named_array(lists, "connectivity"),
                 named_array(lists, "offsets"),
                 named_array(lists, "types"),
                 {},
                 {}};
    for (const auto& [name, found] : {std::pair{"numberofpoints", std::ssize(grid.points) / 3},
                                      {"numberofcells", std::ssize(grid.types)}}) {
      const Index declared = in_.to_integer(attribute(piece, name), "a piece's size");
      if (declared != found)
        at(in_, piece).fail("{} is {}, but the arrays have {}", name, declared, found);
    }
    read_groups(child(piece, "celldata"), grid);
    mesh_.axisymmetric = mesh_.axisymmetric || !attribute(piece, "milpa_axisymmetric").empty();
    mesh_.add_points(grid.points);
    mesh_.add_cells(grid, at(in_, lists));
  }

  void read_nodal(pugi::xml_node points, pugi::xml_node data) {
    std::ranges::copy(read_array(points), std::back_inserter(nodal_->points));
    for (const pugi::xml_node array : children(data, "dataarray")) {
      if (attribute(array, "name") == nodal_->name)
        return void(std::ranges::copy(read_array(array), std::back_inserter(nodal_->values)));
      nodal_->others.push_back(attribute(array, "name"));
    }
  }

  void read_groups(pugi::xml_node data, VtkGrid& grid) {
    std::vector<pugi::xml_node> arrays;
    std::vector<std::pair<std::string, bool>> names;
    for (const pugi::xml_node array : children(data, "dataarray")) {
      const std::string name = array.attribute("Name").empty() ? attribute(array, "name")
                                                               : array.attribute("Name").value();
      const std::string width = attribute(array, "numberofcomponents");
      if (const std::string group = attribute(array, "milpa_group"); !group.empty()) {
        if (grid.arrays.size() == 1000)
          at(in_, array).fail("there are more than 1000 arrays of groups");
        grid.arrays.push_back({name, read_array(array), in_.to_integer(group, "a group's number"),
                               group_kind_named(attribute(array, "milpa_kind"))});
      } else if (name == "vtkGhostType") {
        grid.ghosts = read_array(array);
      } else if (width.empty() || width == "1") {
        arrays.push_back(array);
        names.emplace_back(name, is_whole_type(attribute(array, "type")));
      }
    }

    // Milpa's own "region" repeats those.
    if (!grid.arrays.empty() && !group_array_.is_named()) return;
    const std::optional<std::size_t> chosen = group_array_.choose(names);
    if (!chosen) return;
    VtkGrid::Array array{names[*chosen].first, read_array(arrays[*chosen])};
    if (group_array_.accept(array)) grid.arrays.push_back(std::move(array));
  }

  Scanner& in_;
  VtkMesh& mesh_;
  GroupArray& group_array_;
  NodalArray* nodal_;  // if that is wanted in place of the mesh
  pugi::xml_document document_;
  std::string_view appended_;
  std::set<Index> offsets_;  // of all arrays in it
  std::string header_type_ = "UInt32", compressor_;
  bool swap_ = false, appended_raw_ = false;
  // Of bytes, for all arrays together.
  double allowance_ = 64e6 + 100 * static_cast<double>(in_.text().size());
};

}  // namespace

MeshData read_vtu(Scanner& in, const MeshOptions& options) {
  VtkMesh pieces;
  GroupArray group_array(options.group_array);
  VtuReader(in, pieces, group_array).read();
  MeshData mesh = pieces.finish();
  group_array.finish(mesh);
  return mesh;
}

void read_vtu_array(Scanner& in, NodalArray& array) {
  VtkMesh unused;
  GroupArray none("");
  VtuReader(in, unused, none, &array).read();
}

}  // namespace milpa::detail
