#include <milpa/io/meshes/vtk_grid.hpp>

namespace milpa::detail {
namespace {

struct NumberType {
  char kind;  // signed, unsigned or floating
  int size;
};

NumberType number_type(Scanner& in, std::string_view name) {
  static const std::map<std::string, NumberType> types{
      {"int8", {'i', 1}},          {"char", {'i', 1}},           {"uint8", {'u', 1}},
      {"unsigned_char", {'u', 1}}, {"int16", {'i', 2}},          {"short", {'i', 2}},
      {"uint16", {'u', 2}},        {"unsigned_short", {'u', 2}}, {"int32", {'i', 4}},
      {"int", {'i', 4}},           {"uint32", {'u', 4}},         {"unsigned_int", {'u', 4}},
      {"int64", {'i', 8}},         {"long", {'i', 8}},           {"uint64", {'u', 8}},
      {"unsigned_long", {'u', 8}}, {"float32", {'f', 4}},        {"float", {'f', 4}},
      {"float64", {'f', 8}},       {"double", {'f', 8}},         {"vtkidtype", {'i', 4}},
      {"signed_char", {'i', 1}}};
  const std::string key = lower(name);
  const auto found = types.find(key.starts_with("vtktype") ? key.substr(7) : key);
  if (found == types.end()) in.fail("the number type {} is not supported", shown(name));
  return found->second;
}

}  // namespace

bool is_whole_type(std::string_view type) {
  const std::string name = lower(type);
  return std::ranges::any_of(
      std::array{"int", "char", "short", "long", "idtype"},
      [&](const char* part) { return name.find(part) != std::string::npos; });
}

int vtk_type_size(Scanner& in, std::string_view type) { return number_type(in, type).size; }

std::vector<double> vtk_numbers(Scanner& in, std::string_view bytes, std::string_view type,
                                bool swap) {
  const NumberType number = number_type(in, type);
  std::vector<double> values(bytes.size() / number.size);
  const auto convert = [&]<class Signed>(Signed /*type*/) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto value = Scanner::from_bytes<Signed>(bytes.data() + i * sizeof(Signed), swap);
      if constexpr (std::is_integral_v<Signed>) {
        values[i] = number.kind == 'u'
                        ? static_cast<double>(static_cast<std::make_unsigned_t<Signed>>(value))
                        : static_cast<double>(value);
      } else {
        values[i] = value;
      }
    }
  };
  if (number.size == 1) convert(std::int8_t{});
  if (number.size == 2) convert(std::int16_t{});
  if (number.size == 4) number.kind == 'f' ? convert(float{}) : convert(std::int32_t{});
  if (number.size == 8) number.kind == 'f' ? convert(double{}) : convert(Index{});
  return values;
}

}  // namespace milpa::detail
