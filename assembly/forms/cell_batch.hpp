#pragma once

#include <list>

#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/assembly/forms/interpolation.hpp>
#include <milpa/assembly/integrand.hpp>

namespace milpa::detail {

/// A batch of cells as a lambda sees it. It computes what the lambda asks for, when it first does.
class CellBatch : private Points {
 public:
  CellBatch(const MeshPart& part, const Patch& patch, Rule rule, double factor, FunctionReads& reads);
  CellBatch(const CellBatch&) = delete;
  CellBatch& operator=(const CellBatch&) = delete;
  ~CellBatch() = default;

  /// Gives the lambda an unknown: this vector of the space, with its externals, or zero if that is null.
  void set_unknown(const SpaceData& space, const double* vector);
  /// The rows of the unknown at a point, with all gradients.
  Lanes* unknown_at(int q);

  void load(std::span<const Local> some);
  /// Runs one of an integral's loops on the points from `first` to `last`.
  Noticed run(PointLoop loop, const Integral& integral, int first, int last, double* out);

  /// The number of loaded cells.
  int size() const { return cells; }
  const CellGeometry& geometry() const { return geometry_; }
  /// Whether a lambda has asked for anything that varies within a block.
  bool was_asked() const { return asked_; }
  /// Throws, and says where.
  [[noreturn]] void refuse_not_finite(int lane, int q) const;

 private:
  friend struct Points;
  friend class milpa::At;

  struct Source {  // a field of a Function
    const FunctionValues* values;
    int field;
    Interpolation interpolation;
    bool fetched = false;
    bool has_entries = false, has_values = false, has_gradients = false;
  };
  Source& source_of(const Function& f);

  CellGeometry geometry_;
  FunctionReads& reads_;
  Buffer<Lanes> positions_, normals_;
  Lanes diameters_{};
  std::optional<Interpolation> unknown_;
  bool unknown_is_zero_ = true;
  std::list<Source> sources_;
  std::vector<Samples> samples_;
  bool sideless_;
  bool asked_ = false, interrupted_ = false;
};

}  // namespace milpa::detail
