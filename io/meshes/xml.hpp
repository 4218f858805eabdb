#pragma once

#include <pugixml.hpp>

#include <milpa/io/text/scanner.hpp>

// XML in which names match in any letter case.

namespace milpa::detail {

inline pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node node) { return lower(node.name()) == name; });
}

inline std::vector<pugi::xml_node> children(pugi::xml_node parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  std::ranges::copy_if(parent.children(), std::back_inserter(found),
                       [&](pugi::xml_node node) { return lower(node.name()) == name; });
  return found;
}

inline std::string attribute(pugi::xml_node node, std::string_view name) {
  return std::string(trim(
      node.find_attribute([&](pugi::xml_attribute a) { return lower(a.name()) == name; }).value()));
}

/// The file, set to a node's line for a message.
inline Scanner& at(Scanner& in, pugi::xml_node node) {
  return in.seek(std::max<std::ptrdiff_t>(node.offset_debug(), 0)), in;
}

/// Parses text that is the file's, or its beginning.
inline void parse_xml(Scanner& in, std::string_view text, pugi::xml_document& document) {
  const pugi::xml_parse_result result =
      document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
  if (result.status == pugi::status_ok) return;
  in.seek(result.offset);
  in.fail("the XML is broken or cut off: {}", result.description());
}

/// All of a node's own text, which comments may break into pieces. It is trimmed.
inline std::string text_of(pugi::xml_node node) {
  std::string text;
  for (const pugi::xml_node piece : node.children()) {
    if (piece.type() == pugi::node_pcdata || piece.type() == pugi::node_cdata)
      text.append(text.empty() ? "" : " ").append(trim(piece.value()));
  }
  return text;
}

/// The numbers in a node's text.
inline std::vector<double> numbers_in(Scanner& in, pugi::xml_node node) {
  at(in, node);
  Scanner words("", text_of(node));
  std::vector<double> values;
  while (!words.at_end()) values.push_back(in.to_real(words.word(""), "a number"));
  return values;
}

}  // namespace milpa::detail
