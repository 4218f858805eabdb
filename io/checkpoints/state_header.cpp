#include <nlohmann/json.hpp>

#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using Json = nlohmann::json;

Json solve_to_json(const SolveRecord& record) {
  Json options = Json::object();
  for (const OptionInfo& option : solver_option_table()) {
    if (const std::string value = record.options.get(option.name); !value.empty())
      options[option.name] = value;
  }
  const SolveResult& result = record.result;
  return {{"options", options},
          {"method", result.method},
          {"precond", result.precond},
          {"iterations", result.iterations},
          {"notes", result.notes},
          {"resumes", result.resumes},
          {"attempt", record.attempt},
          {"attempt_start", record.attempt_start},
          {"stalls", record.stalls},
          {"resumable", record.resumable},
          {"edition", record.edition},
          {"weighted", record.weighted},
          {"unbalanced", record.unbalanced}};
}

SolveRecord parse_solve(const Json& json) {
  SolveRecord record;
  for (const auto& [name, value] : json.at("options").items())
    record.options.set(name, value.get<std::string>());
  json.at("method").get_to(record.result.method);
  json.at("precond").get_to(record.result.precond);
  json.at("iterations").get_to(record.result.iterations);
  json.at("notes").get_to(record.result.notes);
  json.at("resumes").get_to(record.result.resumes);
  json.at("attempt").get_to(record.attempt);
  json.at("attempt_start").get_to(record.attempt_start);
  json.at("stalls").get_to(record.stalls);
  json.at("resumable").get_to(record.resumable);
  record.edition = json.value("edition", 1);
  record.weighted = json.value("weighted", false);
  record.unbalanced = json.value("unbalanced", 0.0);
  if (record.attempt < 0 || record.attempt_start < 0 ||
      record.attempt_start > record.result.iterations) {
    throw std::out_of_range("attempt");
  }
  return record;
}

}  // namespace

std::string to_json(const StateHeader& header) {
  Json json{{"status", header.status}, {"unknowns", header.unknowns}, {"layout", header.layout},
            {"steps", header.steps},   {"arrays", Json::object()},    {"texts", Json::object()}};
  for (const auto& [name, array] : header.arrays) {
    json["arrays"][as_utf8(name)] = {
        {"offset", array.offset}, {"size", array.size}, {"checksum", array.checksum}};
  }
  for (const auto& [name, text] : header.texts) json["texts"][as_utf8(name)] = as_utf8(text);
  if (header.newton_iterations) json["newton_iterations"] = *header.newton_iterations;
  if (header.functions) json["functions"] = *header.functions;
  if (!header.spaces.empty()) json["spaces"] = header.spaces;
  if (header.solve) json["solve"] = solve_to_json(*header.solve);
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

StateHeader parse_header(const std::string& text) {
  const Json json = Json::parse(text);
  StateHeader header;
  json.at("status").get_to(header.status);
  json.at("unknowns").get_to(header.unknowns);
  json.at("layout").get_to(header.layout);
  json.at("steps").get_to(header.steps);
  json.at("texts").get_to(header.texts);
  for (const auto& [name, array] : json.at("arrays").items())
    header.arrays[name] = {array.at("offset"), array.at("size"), array.at("checksum")};
  if (json.contains("newton_iterations"))
    header.newton_iterations = json.at("newton_iterations").get<int>();
  if (json.contains("functions"))
    header.functions = json.at("functions").get<std::vector<std::string>>();
  if (json.contains("spaces")) json.at("spaces").get_to(header.spaces);
  if (json.contains("solve")) header.solve = parse_solve(json.at("solve"));
  return header;
}

}  // namespace milpa::detail
