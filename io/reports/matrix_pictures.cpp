#include <cmath>

#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/io/reports/pictures.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

constexpr Index pattern_pixels = 256;

// Calls visit(row, column) for each block, by local index.
template <class Visit>
void for_blocks(const Matrix& a, const Visit& visit) {
  const MatrixData& data = MatrixData::of(a);
  const BlockCsr rows = data.variable ? BlockCsr{} : local_rows(a);
  for (Local i = 0; i < a.map().owned(); ++i) {
    for (const Local j : data.variable ? data.variable->row(i) : rows.row(i)) visit(i, j);
  }
}

// Each pixel's number of blocks, on a logarithmic scale from 1 to 255.
std::string density(const Matrix& a, std::vector<Index> places, Index n, Index pixels) {
  places.resize(a.map().indices().size());
  Layout::of(a.map()).halo->update(places.data());
  std::vector<Index> counts(pixels * pixels, 0);
  for_blocks(a, [&](Local i, Local j) {
    ++counts[places[i] * pixels / n * pixels + places[j] * pixels / n];
  });
  a.map().comm().reduce(std::span(counts), MPI_SUM);
  const double most = std::log1p(static_cast<double>(std::ranges::max(counts)));
  std::string bytes;
  for (const Index c : counts)
    bytes += static_cast<char>(
        c == 0 ? 0 : 1 + static_cast<int>(254 * std::log1p(static_cast<double>(c)) / most));
  return packed(bytes);
}

}  // namespace

std::string packed(const std::string& bytes) {
  std::string text;
  append_base64(text, deflate(bytes, false));
  return text;
}

Json describe_partition(const Matrix& a) {
  const IndexMap& map = a.map();
  const Communicator& comm = map.comm();
  Index entries = 0;
  Index cut = 0;
  for_blocks(a, [&](Local i, Local j) {
    entries += Index{map.offset(i + 1) - map.offset(i)} * (map.offset(j + 1) - map.offset(j));
    cut += j >= map.owned() ? 1 : 0;
  });
  std::vector<std::array<Index, 3>> messages;
  for (const auto& [rank, begin, end] : Layout::of(map).entry_halo->targets())
    messages.push_back({comm.rank(), rank, end - begin});
  messages = comm.gather(std::move(messages));
  Index values_sent = 0;
  for (const auto& message : messages) values_sent += message[2];
  const Local internal = map.offset(map.internal());
  const auto each = [&](Index value) { return comm.gather(std::vector{value}); };
  const double mean = static_cast<double>(a.nonzeros()) / comm.size();
  return {{"internal", each(map.internal())},
          {"border", each(map.border())},
          {"external", each(map.external())},
          {"internal_unknowns", each(internal)},
          {"border_unknowns", each(map.size() - internal)},
          {"external_unknowns", each(map.offset(map.owned() + map.external()) - map.size())},
          {"nonzeros", each(entries)},
          {"imbalance", static_cast<double>(comm.max(entries)) / (mean > 0 ? mean : 1)},
          {"edge_cut", (comm.sum(cut) + 1) / 2},
          {"values_sent", values_sent},
          {"messages", messages}};
}

Json draw_pattern(const Matrix& a) {
  const IndexMap& map = a.map();
  const Communicator& comm = map.comm();
  const SortedOrder order(comm, map.indices().first(map.owned()));
  const Index n = std::max<Index>(order.total(), 1);
  const Index pixels = std::min(n, pattern_pixels);
  std::vector<Index> transformed;
  for (Index place = comm.sum_before(map.owned()); std::ssize(transformed) < map.owned();)
    transformed.push_back(place++);

  // Where each rank's three sets lie in the user's numbering, as one bit each in a strip of pixels.
  std::vector<Index> places = order.positions();
  places.resize(map.indices().size());
  Layout::of(map).halo->update(places.data());
  std::vector<char> strip(comm.rank() < 1024 ? pixels : 0, 0);
  for (Local i = 0; i < count(places) && !strip.empty(); ++i) {
    char& bits = strip[places[i] * pixels / n];
    bits = static_cast<char>(bits | (i < map.internal() ? 1 : (i < map.owned() ? 2 : 4)));
  }
  strip = comm.gather(std::move(strip));
  return {{"pixels", pixels},
          {"rows", order.total()},
          {"before", density(a, places, n, pixels)},
          {"after", density(a, transformed, n, pixels)},
          {"strips", packed({strip.begin(), strip.end()})}};
}

}  // namespace milpa::detail
