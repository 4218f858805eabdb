#pragma once

#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {

/// The data of a result file as slabs, in an order that no partition affects. Members are
/// collective.
class ResultSlabs {
 public:
  explicit ResultSlabs(const SampledFields& grid);

  const SampledFields& grid;

  std::vector<double> points() const;
  std::vector<double> values(const SampledFields::Field& field) const {
    return order_.sorted(field.values.data(), field.width);
  }
  /// The nodes of one block's cells, in the order of this type.
  std::vector<Index> cells(int block, const VtkCell& type) const;

 private:
  SortedOrder order_;
};

/// The groups of cells that a result file marks, each by an array of its name: the first 32.
std::vector<int> marked_groups(const MeshPart& mesh);

/// What the array "region" of a file with fields has for each block: the number of its last group.
/// Empty if there is no such array.
std::vector<Index> regions_of_blocks(const SampledFields& grid);

/// Collective. Add arrays to an HDF5 file, and return the XML that refers to them under the name
/// `heavy`.
std::string add_xdmf_mesh(Hdf5Writer& file, const std::string& heavy, const ResultSlabs& slabs);
std::string add_xdmf_fields(Hdf5Writer& file, const std::string& heavy, const ResultSlabs& slabs);

/// Collective. With `as_mesh`, the file also holds the mesh in Milpa's own form.
void write_xdmf(const Path& path, const SampledFields& grid, bool as_mesh = false);
void write_vtu(const Path& path, const SampledFields& grid);

/// A serial mesh as VTU, with its sides as cells and an array for each group.
std::string vtu_text(const MeshData& mesh);

}  // namespace milpa::detail
