#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/report.hpp>

namespace milpa {
namespace {

constexpr std::size_t longest_list = 100;

template <class Word>
std::string line(const std::string& label, std::size_t n, const Word& word) {
  std::string text = fmt::format("  {:<20}", label);
  for (std::size_t k = 0; k < std::min(n, longest_list); ++k) text += " " + word(k);
  if (n > longest_list) text += fmt::format(" ... ({} in all)", n);
  return text + (n == 0 ? " (none)\n" : "\n");
}

std::string line(const std::string& label, std::span<const Index> indices) {
  return line(label, indices.size(), [&](std::size_t k) { return std::to_string(indices[k]); });
}

}  // namespace

std::string explain(const IndexMap& map) {
  const std::span<const Index> all = map.indices();
  std::vector<Index> update(all.begin(), all.begin() + map.owned());
  std::ranges::sort(update);
  std::string text = fmt::format("rank {}\n", map.comm().rank()) + line("update", update) +
                     line("internal", all.first(map.internal())) +
                     line("border", all.subspan(map.internal(), map.border())) +
                     line("external", all.subspan(map.owned())) +
                     line("local=global", all.size(),
                          [&](std::size_t k) { return fmt::format("{}={}", k, all[k]); });
  for (const Neighbor& neighbor : map.neighbors()) {
    if (!neighbor.sends.empty())
      text += line(fmt::format("sends to {}", neighbor.rank), neighbor.sends);
    if (!neighbor.receives.empty())
      text += line(fmt::format("receives from {}", neighbor.rank), neighbor.receives);
  }
  const std::vector<char> whole = map.comm().gather(std::vector<char>(text.begin(), text.end()));
  return {whole.begin(), whole.end()};
}

}  // namespace milpa
