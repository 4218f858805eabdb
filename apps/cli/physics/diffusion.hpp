#pragma once

#include <milpa/apps/cli/physics/model.hpp>

namespace milpa::cli {

/// capacity du/dt - div(conductivity grad u) + velocity . grad u + reaction u = source.
class Diffusion final : public Model {
 public:
  /// Collective.
  Diffusion(const Problem& problem, const Mesh& mesh);

  const Space& space() const override { return V; }
  std::string unknown_name() const override { return "u"; }
  LinearSystem assemble() const override { return milpa::assemble(V, stiffness, load, constraints); }
  std::string freedom(std::size_t modes) const override;

  /// Adds `factor` times the term of the time derivative to a form.
  void add_mass(BilinearForm<Lagrange>& form, double factor) const;

  const FunctionSpace<Lagrange> V;
  BilinearForm<Lagrange> stiffness;
  LinearForm<Lagrange> load;
  bool matrix_varies_in_time = false, load_varies_in_time = false;

 private:
  Vec3 upwind(const At& at) const;
  void add_boundary(const Boundary& boundary);

  Coefficient conductivity_, velocity_, reaction_, capacity_, source_;
};

}  // namespace milpa::cli
