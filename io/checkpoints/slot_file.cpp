// An update that a crash cannot tear, by shadowing (Lorie, ACM Trans. Database Syst. 2, 1977). The
// new state goes into the slot that is not current, and is synced. Only then does one small record
// name that slot. So at any moment the record names a complete state.
#include <utility>

#include <sys/stat.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>

namespace milpa::detail {
namespace {

// Gives each array its place. Returns the number of values, and an upper bound on the header's
// length.
std::pair<Index, Index> lay_out(State& state) {
  Index next = 0;
  const auto place = [&](const std::string& name, Index size) {
    state.header.arrays[name] = {next, size, ~std::uint64_t{0}};
    next += size;
  };
  for (const auto& [name, vector] : state.vectors) place(name, vector->map().global_size());
  for (const auto& [name, numbers] : state.numbers) place(name, std::ssize(numbers));
  return {next, std::ssize(to_json(state.header))};
}

}  // namespace

const SlabStream& SlotFile::stream_for(const IndexMap& map) {
  return streams_
      .try_emplace(Layout::of(map).signature, comm_, map.indices().first(map.owned()),
                   8.0 * map.size())
      .first->second;
}

std::array<Index, 3> SlotFile::identity() const {
  struct stat status {};
  if (comm_.rank() != 0 || stat(path_.c_str(), &status) != 0) return {};
  return {static_cast<Index>(status.st_ino), status.st_size, static_cast<Index>(status.st_nlink)};
}

// The slot's arrays were allocated when the file was made, so these writes go straight to their
// bytes, and touch none of HDF5's structures or locks.
SlotFile::Record SlotFile::write_slot(PageWriter& file, State& state, int slot) {
  const std::string group = fmt::format("state{}", slot);
  const auto write_array = [&](const std::string& name, const auto& write) {
    StateHeader::Array& array = state.header.arrays.at(name);
    SlabSink sink(file, offsets_.at(group + "/values") + 8 * array.offset);
    write(sink);
    array.checksum = total_checksum(comm_, sink.checksum());
  };
  for (const auto& named : state.vectors) {
    const SlabStream& items = stream_for(named.second->map());
    const SlabStream::Sizes sizes = entry_sizes(named.second->map());
    write_array(named.first, [&](SlabSink& sink) {
      items.pass<double>(sizes, EntriesOf(*named.second),
                         std::ref(sink.from(items.extent(sizes).first)));
    });
  }
  for (const auto& named : state.numbers) {
    write_array(named.first, [&](SlabSink& sink) {
      sink(std::span(named.second).first(comm_.rank() == 0 ? named.second.size() : 0));
    });
  }

  // The header's checksum also follows it, after a zero byte, in case the record's own write should
  // be cut short.
  const std::string header = to_json(state.header);
  const Record record{
      slot, std::ssize(header),
      static_cast<Index>(checksum(header.data(), std::ssize(header), Number::byte, slot))};
  if (comm_.rank() == 0) {
    file.write(offsets_.at(group + "/header"), std::string_view(header.c_str(), header.size() + 1));
    file.write(offsets_.at(group + "/header") + record[1] + 1,
               std::span<const Index>(record).last(1));
  }
  return record;
}

void SlotFile::write_record(PageWriter& file, const Record& record) const {
  if (comm_.rank() == 0) file.write(offsets_.at("current"), std::span<const Index>(record));
}

void SlotFile::create(Hdf5Writer& file, State& state) {
  current_ = -1;
  const auto [values, header] = lay_out(state);
  value_room_ = values + state.spare + 1;
  header_room_ = comm_.max(2 * header + 8192);

  file.set_attribute(format_attribute, checkpoint_format);
  file.reserve("current", Number::integer, 3, 3);
  for (const int slot : {0, 1}) {
    file.reserve(fmt::format("state{}/header", slot), Number::byte, header_room_, header_room_);
    file.reserve(fmt::format("state{}/values", slot), Number::real, value_room_,
                 slot == 0 ? values : 0);
  }

  file.commit(path_, [&](PageWriter& pages, const Hdf5Writer::Offsets& offsets) {
    offsets_ = offsets;
    write_record(pages, write_slot(pages, state, 0));
  });
  current_ = 0;
  identity_ = identity();
}

bool SlotFile::update(State& state) {
  const auto [values, header] = lay_out(state);
  if (comm_.any(current_ < 0 || values > value_room_ || header + 16 > header_room_ ||
                identity() != identity_))
    return false;
  // After a failure it is not known which slot the record names, so the next write makes a new
  // file.
  const int slot = 1 - std::exchange(current_, -1);
  PageWriter pages(comm_, path_, path_);
  const Record record = write_slot(pages, state, slot);
  pages.finish();
  // Within one sector, and only now that the slot is known to be there.
  write_record(pages, record);
  pages.finish();
  current_ = slot;
  return true;
}

}  // namespace milpa::detail
