// VTK's XML format for unstructured grids: ASCII, inline or appended data, with or without zlib.
#include <pugixml.hpp>

#include <milpa/io/meshes/vtk_grid.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

// Names match in any letter case.
pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node node) { return lower(node.name()) == name; });
}

std::string attribute(pugi::xml_node node, std::string_view name) {
  return std::string(trim(node.find_attribute([&](pugi::xml_attribute a) { return lower(a.name()) == name; }).value()));
}

class VtuReader {
 public:
  explicit VtuReader(Scanner& in) : in_(in) {}

  MeshData read() {
    parse();
    const pugi::xml_node file = child(document_, "vtkfile");
    const pugi::xml_node grid = child(file, "unstructuredgrid");
    if (grid.empty()) in_.fail("there is no UnstructuredGrid; convert the data set to one");
    swap_ = (lower(attribute(file, "byte_order")) == "bigendian") != (std::endian::native == std::endian::big);
    if (!attribute(file, "header_type").empty()) header_type_ = attribute(file, "header_type");
    const std::string compressor = lower(attribute(file, "compressor"));
    compressed_ = !compressor.empty();
    if (compressed_ && compressor != "vtkzlibdatacompressor")
      in_.fail("the compressor {} is not supported; save with zlib", shown(compressor));
    appended_raw_ = lower(attribute(child(file, "appendeddata"), "encoding")) == "raw";
    MeshBuilder mesh;
    for (const pugi::xml_node piece : grid.children()) {
      if (lower(piece.name()) != "piece") continue;
      if (!mesh.data.points.empty())
        fail_at(piece, "the grid has several pieces, which share no nodes; merge them first");
      add_vtk_grid(in_, read_piece(piece), mesh);
    }
    return std::move(mesh.data);
  }

 private:
  [[noreturn]] void fail_at(pugi::xml_node node, const std::string& message) {
    in_.seek(std::max<std::ptrdiff_t>(node.offset_debug(), 0));
    in_.fail("{}", message);
  }

  // Appended data is not XML, so it is cut off first.
  void parse() {
    std::string_view xml = in_.text();
    std::string closing;
    const auto same = [](char a, char b) { return lower(a) == b; };
    const auto tag = std::ranges::search(xml, std::string_view("<appendeddata"), same);
    if (const std::size_t start = xml.find('_', tag.end() - xml.begin()); start != std::string_view::npos) {
      appended_ = xml.substr(start + 1);
      const auto root = std::ranges::search(xml, std::string_view("<vtkfile"), same);
      closing = fmt::format("</{}></{}>", std::string_view(tag.begin() + 1, tag.end()),
                            std::string_view(root.begin() + (root.empty() ? 0 : 1), root.end()));
      xml = xml.substr(0, start);
    }
    const std::string text = std::string(xml) + closing;
    const pugi::xml_parse_result result =
        document_.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
    if (result.status == pugi::status_ok) return;
    in_.seek(result.offset);
    in_.fail("the XML is broken or cut off: {}", result.description());
  }

  // The bytes of an array, from data that begins with its header.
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
    if (!compressed_) return std::string(take(header(1)[0]));
    const double blocks = header(3)[0];
    std::string bytes;
    for (const double size : header(blocks)) {
      const std::string block = inflate(take(size), allowance_);
      allowance_ -= std::min(allowance_, block.size() - std::min(block.size(), 100 * static_cast<std::size_t>(size)));
      bytes += block;
    }
    return bytes;
  }

  std::vector<double> read_array(pugi::xml_node array) {
    in_.seek(std::max<std::ptrdiff_t>(array.offset_debug(), 0));
    const std::string format = lower(attribute(array, "format"));
    if (format == "ascii") {
      Scanner words("", array.text().get());
      std::vector<double> values;
      while (!words.at_end()) values.push_back(in_.to_real(words.word(""), "a number"));
      return values;
    }
    std::string bytes;
    if (format == "appended") {
      const Index offset = in_.to_integer(attribute(array, "offset"), "an array's offset");
      if (offset < 0 || offset > std::ssize(appended_))
        in_.fail("an array's offset {} lies outside the appended data", offset);
      const std::string_view rest = appended_.substr(offset);
      bytes = appended_raw_ ? unpack(rest) : unpack(from_base64(rest.substr(0, rest.find('<'))));
    } else {
      bytes = unpack(from_base64(array.text().get()));
    }
    return vtk_numbers(in_, bytes, attribute(array, "type"), swap_);
  }

  std::vector<double> named_array(pugi::xml_node parent, std::string_view name) {
    const pugi::xml_node array =
        parent.find_child([&](pugi::xml_node node) { return lower(attribute(node, "name")) == name; });
    if (array.empty()) fail_at(parent, fmt::format("the cells lack the array '{}'", name));
    return read_array(array);
  }

  VtkGrid read_piece(pugi::xml_node piece) {
    const pugi::xml_node points = child(child(piece, "points"), "dataarray");
    if (points.empty()) fail_at(piece, "the piece has no points");
    const pugi::xml_node lists = child(piece, "cells");
    VtkGrid grid{read_array(points),
                 named_array(lists, "connectivity"),
                 named_array(lists, "offsets"),
                 named_array(lists, "types"),
                 {}};
    for (const auto& [name, found] :
         {std::pair{"numberofpoints", std::ssize(grid.points) / 3}, {"numberofcells", std::ssize(grid.types)}}) {
      const Index declared = in_.to_integer(attribute(piece, name), "a piece's size");
      if (declared != found) fail_at(piece, fmt::format("{} is {}, but the arrays have {}", name, declared, found));
    }
    for (const pugi::xml_node array : child(piece, "celldata").children()) {
      const std::string name =
          array.attribute("Name").empty() ? attribute(array, "name") : array.attribute("Name").value();
      const std::string group = attribute(array, "milpa_group");
      if (group.empty() && !names_materials(name)) continue;
      if (grid.cell_data.size() == 1000) fail_at(array, "there are more than 1000 arrays of groups");
      grid.cell_data.push_back(
          {name, read_array(array), group.empty() ? -1 : in_.to_integer(group, "a group's number")});
    }
    in_.seek(std::max<std::ptrdiff_t>(lists.offset_debug(), 0));
    return grid;
  }

  Scanner& in_;
  pugi::xml_document document_;
  std::string_view appended_;
  std::string header_type_ = "UInt32";
  bool swap_ = false, compressed_ = false, appended_raw_ = false;
  std::size_t allowance_ = std::size_t{32} << 20U;  // for all arrays together, of growth beyond the usual
};

}  // namespace

MeshData read_vtu(Scanner& in) { return VtuReader(in).read(); }

}  // namespace milpa::detail
