// A stress or a flux jumps from cell to cell by about its error, so the mean at a node is better
// than any cell's value. But between two materials the jump is real. Then each cell keeps its own
// values.
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics::detail {

// A formula such as x < 1 ? a : b is evaluated just inside each cell.
template <class Work>
Function Equations::inside_cells(bool may_jump, const Work& work) {
  if (may_jump && !centres_) {
    centres_.emplace(recover(FunctionSpace(mesh(), VectorDiscontinuous{0}), "centres",
                             [](const At& at) { return at.point(); }));
  }
  const auto leave = [](const Function** centres) { *centres = nullptr; };
  const std::unique_ptr<const Function*, decltype(leave)> guard(&context.centres);
  context.centres = centres_ ? &*centres_ : nullptr;
  return work();
}

Function Equations::recovered(const std::string& name, const VectorAt& quantity, bool may_jump) {
  return inside_cells(may_jump, [&] {
    return may_jump ? recover(made(broken_vectors_), name, quantity)
                    : recover(vector_space(), name, quantity);
  });
}

Function Equations::recovered_number(const std::string& name, const NumberAt& quantity,
                                     bool may_jump) {
  return inside_cells(may_jump, [&] {
    return may_jump ? recover(made(broken_scalars_), name, quantity)
                    : recover(scalar_space(), name, quantity);
  });
}

// The 4 components in 2D, or the 6 in 3D, are two vectors.
void Equations::add_tensor(std::vector<Function>& fields, const std::string& name,
                           const TensorAt& quantity, bool may_jump) {
  static constexpr std::array<int, 6> rows{0, 1, 2, 0, 1, 0}, columns{0, 1, 2, 1, 2, 2};
  const int n = mesh().dimension();
  const Space scalars = may_jump ? Space(made(broken_scalars_)) : Space(scalar_space());
  for (const int first : {0, n}) {
    const auto some = [&](const At& at) {
      const Mat3 tensor = quantity(at);
      Vec3 values;
      for (int c = 0; c < n; ++c) values[c] = tensor[rows[first + c]][columns[first + c]];
      return values;
    };
    const Function together = recovered(name, some, may_jump);
    const IndexMap& from = together.space().map();
    for (int c = 0; c < n; ++c) {
      Function& field = fields.emplace_back(
          scalars, fmt::format("{}_{}{}", name, "xyz"[rows[first + c]], "xyz"[columns[first + c]]));
      DistributedVector& values = field.vector();
      const std::span<const Index> nodes = values.map().indices();
      for (Local i = 0; i < values.size(); ++i)
        values[i] =
            together.vector()[n * (from.indices()[i] == nodes[i] ? i : from.local(nodes[i])) + c];
    }
  }
}

double von_mises(std::span<const double> stress) {
  double square = 0;
  for (std::size_t k = 0; k < stress.size(); ++k)
    square += k < 3 ? std::pow(stress[k] - stress[(k + 1) % 3], 2) / 2 : 3 * stress[k] * stress[k];
  return std::sqrt(square);
}

}  // namespace milpa::physics::detail
