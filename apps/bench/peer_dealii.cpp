// peer_dealii ORDER CELLS: the box of orders.cpp in deal.II, where CELLS is a power of two.
// peer_dealii ORDER adaptive UNKNOWNS: the rounds of adaptive.cpp. Both take CG without a matrix,
// and geometric multigrid in single precision with Chebyshev's smoother.
#include <cmath>
#include <cstdio>
#include <memory>
#include <string>

#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/mapping_q1.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/matrix_free/operators.h>
#include <deal.II/multigrid/mg_coarse.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_transfer_matrix_free.h>
#include <deal.II/multigrid/multigrid.h>
#include <deal.II/numerics/error_estimator.h>

namespace {

namespace d = dealii;
using Mesh = d::parallel::distributed::Triangulation<3>;
template <class T>
using Vector = d::LinearAlgebra::distributed::Vector<T>;
template <int Order, class T>
using Laplacian = d::MatrixFreeOperators::LaplaceOperator<3, Order, Order + 1, 1, Vector<T>>;

constexpr unsigned active_cells = d::numbers::invalid_unsigned_int;

// It fills `zeros`.
template <class T>
auto batches_of(const d::DoFHandler<3>& space, unsigned level, const d::IndexSet& fixed,
                d::AffineConstraints<double>& zeros) {
  zeros.reinit(level == active_cells
                   ? d::DoFTools::extract_locally_relevant_dofs(space)
                   : d::DoFTools::extract_locally_relevant_level_dofs(space, level));
  if (level == active_cells && space.get_triangulation().has_hanging_nodes())
    d::DoFTools::make_hanging_node_constraints(space, zeros);
  for (const auto index : fixed) {
    if (!zeros.is_constrained(index)) zeros.add_line(index);
  }
  zeros.close();

  typename d::MatrixFree<3, T>::AdditionalData choices;
  choices.mg_level = level;
  choices.tasks_parallel_scheme = d::MatrixFree<3, T>::AdditionalData::none;
  auto batches = std::make_shared<d::MatrixFree<3, T>>();
  batches->reinit(d::MappingQ1<3>(), space, zeros, d::QGauss<1>(space.get_fe().degree + 1),
                  choices);
  return batches;
}

template <int Order>
Vector<double> load_of_one(const d::MatrixFree<3, double>& batches) {
  Vector<double> load;
  batches.initialize_dof_vector(load);
  d::FEEvaluation<3, Order> test(batches);
  for (unsigned batch = 0; batch < batches.n_cell_batches(); ++batch) {
    test.reinit(batch);
    for (const unsigned q : test.quadrature_point_indices()) test.submit_value(1.0, q);
    test.integrate_scatter(d::EvaluationFlags::values, load);
  }
  load.compress(d::VectorOperation::add);
  return load;
}

// Returns the iterations. On the coarsest level, the smoother goes on until it has solved.
template <int Order>
unsigned solve(const d::DoFHandler<3>& space, const Laplacian<Order, double>& a,
               const Vector<double>& b, Vector<double>& x) {
  using Chebyshev = d::PreconditionChebyshev<Laplacian<Order, float>, Vector<float>>;
  d::MGConstrainedDoFs fixed;
  fixed.initialize(space);
  fixed.make_zero_boundary_constraints(space, {0});

  const unsigned finest = space.get_triangulation().n_global_levels() - 1;
  d::MGLevelObject<Laplacian<Order, float>> operators(1, finest);
  d::MGLevelObject<typename Chebyshev::AdditionalData> settings(1, finest);
  for (unsigned level = 1; level <= finest; ++level) {
    auto& own = operators[level];
    d::AffineConstraints<double> zeros;
    own.initialize(batches_of<float>(space, level, fixed.get_boundary_indices(level), zeros), fixed,
                   level);
    own.compute_diagonal();
    settings[level] = level > 1 ? typename Chebyshev::AdditionalData(3, 15, 10)
                                : typename Chebyshev::AdditionalData(
                                      d::numbers::invalid_unsigned_int, 1e-3, own.m());
    settings[level].preconditioner = own.get_matrix_diagonal_inverse();
  }

  d::mg::SmootherRelaxation<Chebyshev, Vector<float>> smoothers;
  smoothers.initialize(operators, settings);
  d::MGTransferMatrixFree<3, float> transfers(fixed);
  transfers.build(space);
  const d::MGCoarseGridApplySmoother<Vector<float>> coarsest(smoothers);
  const d::mg::Matrix<Vector<float>> products(operators);
  d::Multigrid<Vector<float>> cycle(products, coarsest, transfers, smoothers, smoothers, 1, finest);
  d::MGLevelObject<d::MatrixFreeOperators::MGInterfaceOperator<Laplacian<Order, float>>> rims(
      1, finest);
  for (unsigned level = 1; level <= finest; ++level) rims[level].initialize(operators[level]);
  const d::mg::Matrix<Vector<float>> at_rims(rims);
  if (space.get_triangulation().has_hanging_nodes()) cycle.set_edge_matrices(at_rims, at_rims);
  const d::PreconditionMG<3, Vector<float>, decltype(transfers)> multigrid(space, cycle, transfers);

  d::SolverControl control(100, 1e-8 * b.l2_norm());
  d::SolverCG<Vector<double>>(control).solve(a, x, b, multigrid);
  return control.last_step();
}

// Refines the cells whose estimate is above the mean square.
void refine(const d::DoFHandler<3>& space, const Vector<double>& x, Mesh& mesh) {
  using Kelly = d::KellyErrorEstimator<3>;
  Vector<double> ghosted(space.locally_owned_dofs(),
                         d::DoFTools::extract_locally_relevant_dofs(space), MPI_COMM_WORLD);
  ghosted.copy_locally_owned_data_from(x);
  ghosted.update_ghost_values();
  d::Vector<float> errors(mesh.n_active_cells());
  Kelly::estimate(space, d::QGauss<2>(space.get_fe().degree + 1), {}, ghosted, errors, {}, nullptr,
                  1, d::numbers::invalid_subdomain_id, d::numbers::invalid_material_id,
                  Kelly::face_diameter_over_twice_max_degree);
  const double mean = std::sqrt(d::Utilities::MPI::sum<double>(errors.norm_sqr(), MPI_COMM_WORLD) /
                                static_cast<double>(mesh.n_global_active_cells()));
  for (const auto& cell : mesh.active_cell_iterators()) {
    if (cell->is_locally_owned() && errors[cell->active_cell_index()] > mean)
      cell->set_refine_flag();
  }
  mesh.execute_coarsening_and_refinement();
}

// Refines until there are so many unknowns.
template <int Order>
void measure(Mesh& mesh, unsigned long unknowns) {
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  d::DoFHandler<3> space(mesh);
  for (;;) {
    space.distribute_dofs(d::FE_Q<3>(Order));
    space.distribute_mg_dofs();
    Laplacian<Order, double> a;
    d::AffineConstraints<double> zeros;
    a.initialize(
        batches_of<double>(space, active_cells, d::DoFTools::extract_boundary_dofs(space), zeros));

    const Vector<double> b = load_of_one<Order>(*a.get_matrix_free());
    Vector<double> x;
    a.initialize_dof_vector(x);
    const unsigned iterations = solve<Order>(space, a, b, x);
    if (space.n_dofs() < unknowns) {
      zeros.distribute(x);
      refine(space, x, mesh);
      continue;
    }
    const double seconds = d::Utilities::MPI::max(MPI_Wtime() - start, MPI_COMM_WORLD);
    const double energy = b * x;
    if (d::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) != 0) return;
    std::printf("{\"whole\": %g, \"unknowns\": %.0f, \"iterations\": %u, \"energy\": %.15g}\n",
                seconds, static_cast<double>(space.n_dofs()), iterations, energy);
    return;
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    const d::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
    if (argc < 3) return 1;
    Mesh mesh(MPI_COMM_WORLD, Mesh::limit_level_difference_at_vertices,
              Mesh::construct_multigrid_hierarchy);
    const bool adapts = argc > 3;
    adapts ? d::GridGenerator::hyper_L(mesh) : d::GridGenerator::hyper_cube(mesh);
    mesh.refine_global(adapts ? 2 : std::ilogb(std::stod(argv[2])));
    const int order = std::stoi(argv[1]);
    const unsigned long unknowns = adapts ? std::stoul(argv[3]) : 0;
    if (order == 1) measure<1>(mesh, unknowns);
    if (order == 2) measure<2>(mesh, unknowns);
    if (order == 4) measure<4>(mesh, unknowns);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
