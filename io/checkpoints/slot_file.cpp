#include <utility>

#include <fcntl.h>
#include <sys/stat.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/io/checkpoints/checkpoint_format.hpp>
#include <milpa/io/text/output_file.hpp>

namespace milpa::detail {
namespace {

// Gives each array its place. Returns the number of values, and an upper bound on the header's length.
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

template <class T>
std::string_view bytes_of(const T* values, Index n) {
  return {reinterpret_cast<const char*>(values), n * sizeof(T)};
}

}  // namespace

const SortedOrder& SlotFile::order_for(const IndexMap& map) {
  const Index signature = Layout::of(map).signature;
  if (!orders_.contains(signature)) orders_.emplace(signature, entry_order(map));
  return orders_.at(signature);
}

std::array<Index, 3> SlotFile::identity() const {
  struct stat status {};
  if (comm_.rank() != 0 || stat(path_.c_str(), &status) != 0) return {};
  return {static_cast<Index>(status.st_ino), status.st_size, static_cast<Index>(status.st_nlink)};
}

// The slot's arrays were allocated when the file was made, so these writes go straight to their bytes, and touch none
// of HDF5's structures or locks. The record that names the slot is written last, within one sector.
void SlotFile::write_slot(const Path& path, State& state, int slot) {
  const std::string group = fmt::format("state{}", slot);
  std::optional<FileHandle> file;
  comm_.together([&] { file.emplace(path, O_WRONLY, path_); });
  const auto write_part = [&](const std::string& name, const double* values, Index first, Index n) {
    StateHeader::Array& array = state.header.arrays.at(name);
    array.checksum = total_checksum(comm_, checksum(values, n, Number::real, first));
    comm_.together([&] {
      const Index offset = offsets_.at(group + "/values") + 8 * (array.offset + first);
      file->write(bytes_of(values, n), offset);
      file->start_sync(offset, 8 * n);
    });
  };
  for (const auto& [name, vector] : state.vectors) {
    const SortedOrder& order = order_for(vector->map());
    slab_.resize(order.size());
    order.sort(vector->data(), slab_.data());
    write_part(name, slab_.data(), order.first(), order.size());
  }
  for (const auto& [name, numbers] : state.numbers)
    write_part(name, numbers.data(), 0, comm_.rank() == 0 ? std::ssize(numbers) : 0);

  const std::string header = to_json(state.header);
  comm_.together([&] {
    if (comm_.rank() == 0) file->write(header, offsets_.at(group + "/header"));
    file->sync();
  });
  comm_.together([&] {
    if (comm_.rank() != 0) return;
    const std::array<Index, 3> record{
        slot, std::ssize(header), static_cast<Index>(checksum(header.data(), std::ssize(header), Number::byte, slot))};
    file->write(bytes_of(record.data(), 3), offsets_.at("current"));
    file->sync();
  });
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
    file.reserve(fmt::format("state{}/values", slot), Number::real, value_room_, slot == 0 ? values : 0);
  }
  file.commit(path_, [&](const Path& temporary, const Hdf5Writer::Offsets& offsets) {
    offsets_ = offsets;
    write_slot(temporary, state, 0);
  });
  current_ = 0;
  identity_ = identity();
}

bool SlotFile::update(State& state) {
  const auto [values, header] = lay_out(state);
  if (comm_.any(current_ < 0 || values > value_room_ || header > header_room_ || identity() != identity_)) return false;
  // After a failure it is not known which slot the record names, so the next write makes a new file.
  const int slot = 1 - std::exchange(current_, -1);
  write_slot(path_, state, slot);
  current_ = slot;
  return true;
}

}  // namespace milpa::detail
