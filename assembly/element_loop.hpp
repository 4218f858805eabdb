#pragma once

#include <functional>
#include <memory>
#include <span>

#include <milpa/assembly/assemble.hpp>

namespace milpa {

/// The basis functions of a cell at one quadrature point.
struct QuadraturePoint {
  Vec3 x;                     ///< the position
  double weight = 0;          ///< includes the cell's measure
  std::vector<double> value;  ///< of each function
  std::vector<Vec3> grad;     ///< of each function, by the physical coordinates
};

/// A cell, as a hand-written element loop sees it.
struct Cell {
  std::vector<Index> indices;           ///< the global index of each of its nodes
  std::vector<QuadraturePoint> points;  ///< those of its quadrature rule
};

/// Calls `visit` for each cell that this rank owns, so that every cell is visited once on some
/// rank. The quadrature is exact to `degree`, by default twice the space's order. `visit` must not
/// communicate. Collective.
void for_each_cell(const Space& space, const std::function<void(const Cell&)>& visit,
                   int degree = -1);

/// Adds up element matrices by global indices, in any rows, whoever owns them.
class Assembler {
 public:
  /// Starts from zero, on the space's pattern. Local.
  explicit Assembler(const Space& space);
  Assembler(const Assembler&) = delete;
  Assembler& operator=(const Assembler&) = delete;
  ~Assembler();

  /// Adds a row-major element matrix and an element vector; either may be empty. In a vector space
  /// each index has all its components, which lie together. Local.
  void add(std::span<const Index> indices, std::span<const double> matrix,
           std::span<const double> vector);

  /// Sends other ranks their rows, and applies the constraints as `assemble` does. The assembler is
  /// then zero again. Collective.
  LinearSystem finish(const Constraints& constraints = {});

 private:
  struct Data;
  std::unique_ptr<Data> data_;
};

}  // namespace milpa
