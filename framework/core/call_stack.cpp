// Finds where a program has called Milpa. A stack alternates between runs of Milpa's frames and
// runs of the user's, and the outermost frame of each of Milpa's runs is a public call. The dynamic
// linker names those in the libraries. Templates are compiled into the program, and often inlined,
// so there `addr2line` unfolds an address into its functions and lines.
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <sstream>
#include <string_view>
#include <utility>

#include <cxxabi.h>
#include <dlfcn.h>
#include <execinfo.h>
#include <fmt/format.h>
#include <link.h>

#include <milpa/framework/core/call_stack.hpp>

namespace milpa::detail {
namespace {

enum class Author : char { milpa, user, system };

struct Frame {
  Author author;
  std::string name, place;
};

bool has_part(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

// "double milpa::f<int>(int) const" becomes "milpa::f".
std::string bare_name(const std::string& symbol) {
  const std::unique_ptr<char, void (*)(void*)> demangled(
      abi::__cxa_demangle(symbol.c_str(), nullptr, nullptr, nullptr), std::free);
  std::string_view rest = demangled ? std::string_view(demangled.get()) : symbol;
  std::string name;
  for (int depth = 0; !rest.empty(); rest.remove_prefix(1)) {
    constexpr std::string_view anonymous = "(anonymous namespace)::";
    if (rest.starts_with(anonymous)) rest.remove_prefix(anonymous.size());
    const char c = rest.front();
    if (depth == 0 && name.ends_with("operator"))
      return name.append(rest.substr(0, rest.find_first_of("(< ", 1)));
    if (depth == 0 && c == '(' && name != "decltype") break;
    if (has_part("<([", {&c, 1})) ++depth;
    if (depth == 0) name += c;
    if (depth == 0 && c == ' ' && name != "decltype ") name.clear();  // that was the result's type
    if (name == "decltype ") name.pop_back();
    if (has_part(">)]", {&c, 1})) --depth;
  }
  return name;
}

std::string for_shell(std::string_view word) {
  std::string result = "'";
  for (const char c : word) result += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return result + "'";
}

Author author_of(const std::string& name, const std::string& place) {
  for (const char* library : {"framework", "assembly", "solvers", "io", "physics"}) {
    if (has_part(place, fmt::format("/include/milpa/{}/", library))) return Author::milpa;
  }
  if (has_part(place, "/include/c++/")) return Author::system;
  if (!place.empty()) return Author::user;
  if (name.starts_with("milpa::")) return Author::milpa;
  // A lambda of the user's is often inlined into the std::function that holds it.
  if (name.starts_with("std::") && !name.ends_with("::_M_invoke")) return Author::system;
  return Author::user;
}

// Not a lambda, nor the helper by which templates call theirs. Where an inlined function has no
// name for the linker, addr2line may give that of the user's function around it.
bool can_name_a_call(const std::string& name) {
  if (has_part(name, "{") || name == "operator()" || name == "milpa::detail::from_parts")
    return false;
  return name.starts_with("milpa::") || (!has_part(name, "::") && name != "main");
}

// The functions at an address of a program, the innermost first.
std::vector<Frame> unfold(const std::string& file, const std::string& address) {
  const std::string tool = std::filesystem::exists(MILPA_ADDR2LINE) ? MILPA_ADDR2LINE : "addr2line";
  const std::string command =
      fmt::format("{} -f -i -e {} {} 2>/dev/null", for_shell(tool), for_shell(file), address);
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> pipe(popen(command.c_str(), "r"), pclose);
  std::stringstream lines;
  for (int c = 0; pipe && (c = std::fgetc(pipe.get())) != EOF;) lines.put(static_cast<char>(c));

  std::vector<Frame> frames;
  for (std::string symbol, place; std::getline(lines, symbol) && std::getline(lines, place);) {
    place = place.substr(0, place.find(" (discriminator"));
    if (place.ends_with(":?") || place.ends_with(":0")) place.clear();
    const std::string name = bare_name(symbol);
    frames.push_back({author_of(name, place), name, place});
  }
  if (frames.empty()) frames.push_back({Author::user, "", ""});
  return frames;
}

std::vector<Frame> frames_of(const std::string& stack) {
  std::vector<Frame> frames;
  std::istringstream lines(stack);
  for (std::string address, symbol, file;
       lines >> address >> symbol && std::getline(lines >> std::ws, file);) {
    const std::string library = std::filesystem::path(file).filename();
    const auto is = [&](const char* start) { return library.starts_with(start); };
    if (is("libmilpa_")) {
      if (symbol != "?") frames.push_back({Author::milpa, bare_name(symbol), ""});
    } else if (std::ranges::none_of(std::array{"libc.", "libstdc++", "libmpi", "libopen-"}, is)) {
      std::ranges::copy(unfold(file, address), std::back_inserter(frames));
    }
  }
  return frames;
}

}  // namespace

std::string call_stack() {
  std::array<void*, 128> returns{};
  const int depth = backtrace(returns.data(), static_cast<int>(returns.size()));
  std::string stack;
  for (int k = 0; k < depth; ++k) {
    const char* call = static_cast<const char*>(returns[k]) - 1;
    Dl_info symbol{};
    link_map* object = nullptr;
    if (dladdr1(call, &symbol, reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) == 0) continue;
    std::error_code ignored;
    stack += fmt::format("{:#x} {} {}\n", reinterpret_cast<ElfW(Addr)>(call) - object->l_addr,
                         symbol.dli_sname != nullptr ? symbol.dli_sname : "?",
                         *object->l_name != '\0'
                             ? std::string(object->l_name)
                             : std::filesystem::read_symlink("/proc/self/exe", ignored).string());
  }
  return stack;
}

std::vector<UserCall> user_calls(const std::string& stack) {
  std::vector<UserCall> calls;
  std::string outermost;
  for (const Frame& frame : frames_of(stack)) {
    if (frame.name == "milpa::detail::run") break;
    if (frame.author == Author::milpa && can_name_a_call(frame.name)) outermost = frame.name;
    if (frame.author != Author::user || outermost.empty()) continue;
    // A template that has been inlined away calls a function of its own name in `detail`.
    for (const std::string_view scope : {"milpa::", "detail::"}) {
      if (outermost.starts_with(scope)) outermost.erase(0, scope.size());
    }
    calls.push_back({std::exchange(outermost, ""), frame.place});
  }
  return calls;
}

}  // namespace milpa::detail
