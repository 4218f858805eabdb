#pragma once

#include <limits>

#include <milpa/apps/cli/problem/problem.hpp>
#include <milpa/assembly/assemble.hpp>

namespace milpa::cli {

/// Runs `work`, and puts a place in the problem file before the message of any InputError.
template <class Work>
auto at_place(const std::string& place, const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    refuse("{}: {}", place, error.what());
  }
}

/// A scalar or a vector from the problem file, on a mesh. It asks for the position only if it depends on it, so that
/// forms with constant coefficients are recognized as such.
class Coefficient {
 public:
  /// The open interval in which values must lie.
  struct Range {
    double low = -std::numeric_limits<double>::infinity(), high = std::numeric_limits<double>::infinity();
  };

  /// With no `fields`, it is the constant `otherwise`.
  Coefficient(const Fields* fields, const Mesh& mesh, const double& time, int components, double otherwise,
              Range range);

  double operator()(const At& at, int component = 0) const;
  Vec3 vector(const At& at) const;
  /// For one that is not given by region.
  Expression expression() const;
  bool is_given() const { return given_; }
  bool varies_in_time() const;

 private:
  double checked(const Formula& formula, const Vec3& x) const;

  bool given_;
  Fields fields_;
  std::optional<RegionValues> region_;
  const double* time_;
  Range range_;
};

/// A problem's equations on a mesh.
class Model {
 public:
  Model(const Problem& problem, Mesh mesh);
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  virtual ~Model() = default;

  /// The time at which coefficients are evaluated.
  double time = 0;
  Constraints constraints;

  const int order;
  const bool axisymmetric;

  virtual const Space& space() const = 0;
  virtual std::string unknown_name() const = 0;
  /// The steady system.
  virtual LinearSystem assemble() const = 0;
  /// What goes into the result file beside the solution.
  virtual std::vector<Function> derived_fields(const Function& /*u*/) const { return {}; }
  /// Says what is left free when the matrix has a null space of this dimension.
  virtual std::string freedom(std::size_t modes) const = 0;

  /// A key of [physics].
  Coefficient physics(const std::string& key, int components = 1, double otherwise = 0,
                      Coefficient::Range range = {}) const {
    return coefficient(problem_.physics, key, components, otherwise, range);
  }

 protected:
  Coefficient coefficient(const std::map<std::string, Fields>& data, const std::string& key, int components = 1,
                          double otherwise = 0, Coefficient::Range range = {}) const;
  /// A boundary's groups, after checking that the mesh has them.
  Where groups_of(const Boundary& boundary, bool facets) const;
  /// What a unit of the mesh's measure stands for: the length of its ring if the problem is axisymmetric, and else 1.
  double ring(const At& at) const;
  const Problem& problem() const { return problem_; }
  const Mesh& mesh() const { return mesh_; }

 private:
  const Problem& problem_;
  Mesh mesh_;
};

/// Collective.
std::unique_ptr<Model> make_elasticity(const Problem& problem, const Mesh& mesh);

}  // namespace milpa::cli
