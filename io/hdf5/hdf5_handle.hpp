#pragma once

#include <array>

#include <hdf5.h>

#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// Owns an identifier whose closing does not communicate. A negative one stands for a failed call.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  hid_t operator*() const { return id_; }
  bool valid() const { return id_ >= 0; }

 private:
  hid_t id_;
};

/// Keeps HDF5 from printing its error stack. The last one to go gives the application its own
/// setting back.
class Silence {
 public:
  Silence() {
    if (living++ == 0) H5Eget_auto2(H5E_DEFAULT, &handler, &data);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  Silence(const Silence&) = delete;
  Silence& operator=(const Silence&) = delete;
  ~Silence() {
    if (--living == 0) H5Eset_auto2(H5E_DEFAULT, handler, data);
  }

 private:
  static inline thread_local int living = 0;
  static inline thread_local H5E_auto2_t handler = nullptr;
  static inline thread_local void* data = nullptr;
};

/// For reading, by this rank alone. Throws if that fails.
hid_t open_hdf5(const Path& path);

inline hid_t native_type(Number type) {
  if (type == Number::byte) return H5T_NATIVE_UINT8;
  return type == Number::real ? H5T_NATIVE_DOUBLE : H5T_NATIVE_INT64;
}

inline Index size_of(Number type) { return type == Number::byte ? 1 : 8; }

/// Calls `transfer(memory space, file space, elements done)` for the elements [first, first + n) of
/// a dataset, which are whole rows, in pieces that MPI's int counts can hold. Returns whether all
/// calls succeeded.
template <class Transfer>
bool for_pieces(hid_t dataset, Index first, Index n, const Transfer& transfer) {
  const Handle space(H5Dget_space(dataset));
  std::array<hsize_t, 2> dims{0, 1};
  const int rank = H5Sget_simple_extent_ndims(*space);
  if (rank < 1 || rank > 2 || H5Sget_simple_extent_dims(*space, dims.data(), nullptr) < 0)
    return false;
  const auto width = static_cast<Index>(dims[1]);
  if (width < 1 || width > 1024 || first % width != 0 || n % width != 0) return false;
  const Index piece = (Index{1} << 26) / width * width;
  for (Index done = 0; done < n; done += piece) {
    const std::array<hsize_t, 2> start{static_cast<hsize_t>((first + done) / width), 0};
    const std::array<hsize_t, 2> extent{static_cast<hsize_t>(std::min(piece, n - done) / width),
                                        dims[1]};
    const Handle memory(H5Screate_simple(rank, extent.data(), nullptr));
    if (H5Sselect_hyperslab(*space, H5S_SELECT_SET, start.data(), nullptr, extent.data(), nullptr) <
        0)
      return false;
    if (transfer(*memory, *space, done) < 0) return false;
  }
  return true;
}

}  // namespace milpa::detail
