#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/matrix/field_group.hpp>

namespace milpa::detail {
namespace {

// One field keeps its own order. Several keep that of the whole, in which neighbours lie close.
std::vector<Local> entries_in(const DistributedOperator& a, const FieldList& list) {
  const std::span<const FieldOffers> fields = fields_of(a);
  if (fields.empty())
    fail("this operator offers no fields; assemble it on a mixed space, or use Matrix::set_offers");
  if (list.empty()) fail("a list of fields is empty");
  check_offers(a.map(), completed_offers(a));

  std::vector<Local> entries;
  for (const int f : list) {
    if (f < 0 || f >= count(fields))
      fail("there is no field {}: the operator has {}, counted from 0", f, fields.size());
    if (std::ranges::count(list, f) > 1) fail("field {} is listed twice", f);
    entries.insert(entries.end(), fields[f].entries.begin(), fields[f].entries.end());
  }
  if (list.size() > 1) std::ranges::sort(entries);
  return entries;
}

IndexMap map_of_entries(const IndexMap& whole, std::span<const Local> entries) {
  std::vector<Index> owned;
  owned.reserve(entries.size());
  for (const Local entry : entries) owned.push_back(whole.global_entry(entry));
  return map_of_owned(whole.comm(), std::move(owned), 1);
}

void check_field(const IndexMap& map, std::span<const DistributedVector> near_null_space,
                 const CoarseSpaces& spaces) {
  for (const DistributedVector& vector : near_null_space)
    require_same_layout(map, vector.map(), "the operator and a near-null vector");
  if (spaces.from_vertices) check_subspace(map, *spaces.from_vertices);
  if (spaces.vertex_depths && count(*spaces.vertex_depths) != map.owned())
    fail("vertex_depths has {} numbers for {} indices", spaces.vertex_depths->size(), map.owned());
}

void check_cover(const IndexMap& map, std::span<const FieldOffers> fields) {
  std::vector<char> is_taken(map.size(), 0);
  for (const FieldOffers& field : fields) {
    if (count(field.entries) != field.map.size()) {
      fail("the field '{}' lists {} entries on a rank where its layout has {}", field.name,
           field.entries.size(), field.map.size());
    }
    for (const Local entry : field.entries) {
      if (entry < 0 || entry >= map.size())
        fail("the field '{}' has entry {}, but the rank owns {}", field.name, entry, map.size());
      if (std::exchange(is_taken[entry], 1) != 0)
        fail("unknown {} is given to a field twice", map.global_entry(entry));
    }
  }

  const auto left_out = static_cast<Local>(std::ranges::find(is_taken, 0) - is_taken.begin());
  if (left_out < map.size()) fail("unknown {} belongs to no field", map.global_entry(left_out));
}

}  // namespace

void check_subspace(const IndexMap& map, const Subspace& space) {
  const bool has_rows = count(space.starts) == map.owned() + 1 && space.starts[0] == 0 &&
                        std::ranges::is_sorted(space.starts);
  const bool has_terms = has_rows && space.starts.back() == std::ssize(space.columns) &&
                         space.columns.size() == space.weights.size();
  if (!has_terms || std::ranges::any_of(space.columns, [](Index j) { return j < 0; }))
    fail("a subspace needs a row for each owned index, and a weight for each of its columns");
}

FieldGroup::FieldGroup(const DistributedOperator& a, const FieldList& list)
    : fields(list),
      entries(entries_in(a, list)),
      map(list.size() == 1 ? fields_of(a)[list[0]].map : map_of_entries(a.map(), entries)) {}

Offers completed_offers(const DistributedOperator& a) {
  Offers offers = a.offers();
  if (offers.entries == nullptr || offers.entries == &a) return offers;
  require_same_layout(a.map(), offers.entries->map(), "an operator and the entries that it offers");

  const Offers of_entries = offers.entries->offers();
  if (offers.fields.empty()) offers.fields = of_entries.fields;
  if (offers.near_null_space.empty()) offers.near_null_space = of_entries.near_null_space;
  if (offers.units == nullptr) offers.units = of_entries.units;
  if (offers.coarse_spaces.empty()) offers.coarse_spaces = of_entries.coarse_spaces;
  return offers;
}

std::span<const FieldOffers> fields_of(const DistributedOperator& a) {
  return completed_offers(a).fields;
}

void check_offers(const IndexMap& map, const Offers& offers) {
  map.comm().together([&] {
    check_field(map, offers.near_null_space, offers.coarse_spaces);
    if (offers.units != nullptr) require_same_layout(map, offers.units->map(), "A and its units");
    for (const FieldOffers& field : offers.fields) {
      if (field.map.block_size() == 0) fail("the field '{}' needs blocks of one size", field.name);
      check_field(field.map, field.near_null_space, field.coarse_spaces);
    }
    if (!offers.fields.empty()) check_cover(map, offers.fields);
  });
}

IndexMap map_of_owned(const Communicator& comm, std::vector<Index> owned, int block_size) {
  return Layout::make(comm, std::move(owned), {}, 0, block_size);
}

}  // namespace milpa::detail
