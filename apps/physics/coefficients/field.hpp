#pragma once

#include <limits>

#include <milpa/assembly/at.hpp>
#include <milpa/framework/evolution.hpp>
#include <milpa/physics/coefficients/scalar.hpp>

namespace milpa::physics::detail {

/// What all coefficients of a model share.
struct Context {
  Mesh mesh;
  bool is_steady;
  double time = 0;
  double share = 1;      // of the loads, while a steady run raises them
  bool has_heat = true;  // false to leave thermal strains out, which always balance
  bool mentions_time = false;
  // Whether a value that depends on it must be in range; a trial's need not.
  bool judges_unknown = false;
  const Function* centres = nullptr;  // of the cells, if a formula is to be taken just inside them
  std::vector<std::string> warnings = {};
  std::vector<Scalar> with_corners = {};  // the formulas that call tables, and vary in time
  double last_time = 0;                   // of the last step that was kept
};

/// The open interval in which values must lie.
struct Range {
  double low = -std::numeric_limits<double>::infinity(),
         high = std::numeric_limits<double>::infinity();
};
inline constexpr Range positive{0}, not_negative{-std::numeric_limits<double>::min()};

/// What a model asks of a coefficient.
struct Wanted {
  std::vector<int> sizes = {1};  // the numbers of components that it may have
  double otherwise = 0;
  Range range = {};
  bool may_use_unknown = false;
  bool is_material = false;
  const char* unknown = "u";   // what formulas must call it
  bool may_have_gaps = false;  // regions without a value, in which it is never asked for one
};

/// A coefficient on a mesh. It asks for the position only if it depends on it, so that forms with
/// constant coefficients are recognized as such. Members are local, but for the constructor.
class Field {
 public:
  Field(Context& context, const Coefficient& given, const std::string& key,
        const Wanted& wanted = {});

  /// A component. A region that has fewer than the others repeats its only one.
  double operator()(const At& at, int component = 0, double u = 0) const {
    const std::vector<Scalar>& components = components_at(at);
    const Scalar& scalar = components[components.size() > 1 ? component : 0];
    if (!scalar.rule && !scalar.function && is_in_range(scalar.constant)) return scalar.constant;
    if (scalar.rule && scalar.varies_in_space && context_->centres == nullptr) {
      if (const double value = scalar.rule(at.point(), context_->time, u); is_in_range(value))
        return value;
    }
    return evaluate(scalar, at, u);
  }
  Vec3 vector(const At& at) const;
  /// The number of components in this cell's region.
  int size(const At& at) const { return static_cast<int>(components_at(at).size()); }
  /// The place of this cell's region among `regions`.
  std::size_t region(const At& at) const {
    return region_ ? static_cast<std::size_t>(at.value(*region_)) : 0;
  }
  /// The largest in any region.
  int size() const;
  /// For one that is the same everywhere.
  double uniform(int component) const;
  /// For one that is not given by region: the value, or while loads rise, so far on the way to it
  /// from `*start`.
  Expression expression(const double* start = nullptr) const;

  void require(const Range& range) { range_ = range; }

  const std::string& name() const { return name_; }
  const std::vector<CoefficientData::Region>& regions() const { return regions_; }
  bool is_given() const { return is_given_; }
  bool is_by_region() const { return region_.has_value(); }
  bool is_zero() const;
  bool any(bool Scalar::*property) const;
  bool may_jump() const { return regions_.size() > 1 || any(&Scalar::may_jump); }

 private:
  const std::vector<Scalar>& components_at(const At& at) const {
    return regions_[region(at)].components;
  }
  bool is_in_range(double value) const { return value > range_.low && value < range_.high; }
  __attribute__((noinline)) double evaluate(const Scalar& scalar, const At& at, double u) const;
  double checked(const Scalar& scalar, double value, const Vec3& x, double u) const;
  void fit_sizes(const std::vector<int>& sizes);
  void check_variables(Context& context, const Wanted& wanted) const;

  const Context* context_;
  bool is_given_;
  std::string name_;
  std::vector<CoefficientData::Region> regions_;
  std::optional<RegionValues> region_;
  Range range_;
};

/// What changes in a term with these coefficients, of which the first stand with the unknown, and
/// the second without.
TimeDependence dependence_of(std::initializer_list<const Field*> of_matrix,
                             std::initializer_list<const Field*> of_load = {});

}  // namespace milpa::physics::detail
