#pragma once

#include <list>

#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/assembly/forms/interpolation.hpp>
#include <milpa/assembly/forms/templates/integrand.hpp>

namespace milpa::detail {

/// Thrown by a batch whose lambda has read a PointState at other points than its own.
struct OtherRule {};

/// A batch of a patch's cells as a lambda sees it. It computes what the lambda asks for, when it
/// first does.
class CellBatch : private Points {
 public:
  /// With the rule of this degree, whose weights are multiplied by `factor`.
  CellBatch(const Patch& patch, int degree, double factor, FunctionReads& reads);
  /// With any rule, but not on inner facets.
  CellBatch(int of_block, Rule rule, double factor, FunctionReads& reads);
  CellBatch(const CellBatch&) = delete;
  CellBatch& operator=(const CellBatch&) = delete;
  ~CellBatch() = default;

  /// Gives the lambda an unknown: this vector of the space, with its externals, or zero if that is
  /// null.
  void set_unknown(const DofMap& dofs, const double* vector);
  /// Tells it which fields have second derivatives.
  void set_slots(const Slots& slots);
  /// The rows of the unknown at a point, with all gradients.
  Lanes* unknown_at(int q);

  /// `some` is a part of the patch's own list.
  void load(std::span<const Local> some);
  /// Runs one of an integral's loops on the points from `first` to `last`.
  Noticed run(PointLoop loop, const Integral& integral, int first, int last, double* out);

  /// The number of loaded cells.
  int size() const { return cells; }
  const BatchGeometry& geometry() const { return geometry_; }
  BatchSides sides() const {
    return {&geometry_, outside_ ? &outside_->geometry_ : nullptr, facets_};
  }
  /// Whether a lambda has asked for anything that varies within a block.
  bool was_asked() const { return asked_ || (outside_ && outside_->asked_); }
  /// Throws, and says where.
  [[noreturn]] void refuse_not_finite(int lane, int q) const;

 private:
  friend struct Points;
  friend class milpa::At;

  struct Source {  // a field of a Function
    const FunctionValues* values;
    int field;
    bool with_hessian;
    Interpolation interpolation;
    bool has_entries = false, has_values = false, has_gradients = false;
  };
  struct Whole {  // all fields of one, on both sides
    const Function* function;
    Interpolation interpolation;
    bool is_current = false;
  };
  DofMap dofs_for(const SpaceData& space) const;
  Source& source_of(const Function& f, int part, bool with_hessian);
  void check_place(const Function& f, const SpaceData& field);

  BatchGeometry geometry_;
  FunctionReads& reads_;
  const Patch* patch_ = nullptr;
  std::unique_ptr<CellBatch> outside_;
  // The facets as cells of other meshes, with their lists in the patch. Both sides refer to them.
  std::list<std::pair<BatchGeometry, const Local*>> as_cells_;
  std::vector<const BatchGeometry*> facets_;
  Buffer<Lanes> positions_, normals_;
  Lanes diameters_{};
  std::optional<Interpolation> unknown_;
  bool unknown_is_zero_ = true;
  std::list<Source> sources_;
  std::list<Whole> wholes_;
  std::vector<Samples> samples_;
  bool asked_ = false, needs_other_rule_ = false;
  bool has_ghost_cells_ = false;
};

}  // namespace milpa::detail
