#pragma once

#include <optional>

#include <milpa/framework/transform.hpp>
#include <milpa/io/files.hpp>

namespace milpa {

/// A whole real matrix on one rank, as a file has it, with symmetry written out and repeated
/// entries added up.
struct MatrixFile {
  Index columns = 0;        ///< how many there are
  GlobalRows rows;          ///< all of them, in order, each with ascending columns
  std::vector<double> rhs;  ///< the file's first right-hand side, if it has any
};

/// Reads Matrix Market, Harwell-Boeing, Rutherford-Boeing or Aztec's .data, gzipped or not. Local.
MatrixFile read_matrix_file(const Path& path);

/// Writes .mtx or .data, or with the right-hand side .hb, .rb or .rua. Local.
void write_matrix_file(const Path& path, const MatrixFile& matrix);

/// A distributed matrix as scalars on rank 0, numbered from 0 in ascending order of global index.
/// Collective.
MatrixFile gather_matrix(const Matrix& a);

/// How a matrix file is spread over the ranks.
struct MatrixLayout {
  /// Or "linear", "box", or the name of a partition file; it places whole blocks.
  std::string partition = "metis";
  std::string block_size = "1";         ///< or the name of a file that lists the size of each block
  Reorder reorder = Reorder::locality;  ///< how each rank orders its own rows
};

/// A matrix from a file, with the file's right-hand side if it has one.
struct LoadedMatrix {
  Matrix A;                            ///< the matrix
  std::optional<DistributedVector> b;  ///< the right-hand side
};

/// Gives all ranks their rows of rank 0's square matrix. Collective.
LoadedMatrix distribute_matrix(const Communicator& comm, MatrixFile file,
                               const MatrixLayout& layout = {});

/// Reads a square matrix, and gives all ranks their rows. Of a large Matrix Market file, each reads
/// a slab; others pass through rank 0 (docs/formats.md). Collective.
LoadedMatrix read_matrix(const Communicator& comm, const Path& path,
                         const MatrixLayout& layout = {});

/// The rank of each of n indices, from Aztec's .update format or from a list of ranks as METIS
/// writes it. Local.
std::vector<int> read_partition(const Path& path, Index n, int ranks);

/// A vector in ascending order of global index, from Matrix Market or from a plain list of numbers.
/// Collective.
DistributedVector read_vector(const Path& path, const IndexMap& map);

/// Writes a vector in that order as Matrix Market, with 17 digits. Collective.
void write_vector(const Path& path, const DistributedVector& x);

// A complex system stands as a real one of twice the size: the real part of unknown i is entry 2 i,
// and its imaginary part the next.

/// Whether this is a Matrix Market file of complex numbers. Collective.
bool has_complex_numbers(const Communicator& comm, const Path& path);

/// Reads a complex or a real square matrix in that way, through rank 0. The layout counts complex
/// unknowns. Collective.
LoadedMatrix read_complex_matrix(const Communicator& comm, const Path& path,
                                 const MatrixLayout& layout = {});

/// Reads a complex or a real vector for such a matrix. Collective.
DistributedVector read_complex_vector(const Path& path, const IndexMap& map);

/// Writes such a vector as complex Matrix Market, with 17 digits. Collective.
void write_complex_vector(const Path& path, const DistributedVector& x);

}  // namespace milpa
