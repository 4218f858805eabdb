// peer_mfem maxwell|hdiv N: the work of bench_vector_fields in MFEM, with hypre's auxiliary-space
// solvers.
#include <cstdio>
#include <memory>
#include <string>

#include <mfem.hpp>

int main(int argc, char** argv) {
  mfem::Mpi::Init(argc, argv);
  mfem::Hypre::Init();
  if (argc != 3) return 1;
  const bool is_maxwell = std::string(argv[1]) == "maxwell";
  const int n = std::stoi(argv[2]);
  mfem::Mesh whole = mfem::Mesh::MakeCartesian3D(n, n, n, mfem::Element::TETRAHEDRON);
  mfem::ParMesh mesh(MPI_COMM_WORLD, whole);
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();

  mfem::ND_FECollection edges(1, 3);
  mfem::RT_FECollection faces(0, 3);
  mfem::ParFiniteElementSpace space(
      &mesh, is_maxwell ? static_cast<mfem::FiniteElementCollection*>(&edges) : &faces);
  mfem::Array<int> walls;
  space.GetBoundaryTrueDofs(walls);
  mfem::VectorFunctionCoefficient pull(
      3, [](const mfem::Vector& x, mfem::Vector& f) { f[0] = x[1], f[1] = 0, f[2] = x[2]; });
  mfem::ParLinearForm load(&space);
  load.AddDomainIntegrator(new mfem::VectorFEDomainLFIntegrator(pull));
  load.Assemble();
  mfem::ParBilinearForm form(&space);
  if (is_maxwell) {
    form.AddDomainIntegrator(new mfem::CurlCurlIntegrator);
  } else {
    form.AddDomainIntegrator(new mfem::DivDivIntegrator);
  }
  form.AddDomainIntegrator(new mfem::VectorFEMassIntegrator);
  form.Assemble();
  mfem::ParGridFunction u(&space);
  u = 0;
  mfem::HypreParMatrix a;
  mfem::Vector x, b;
  form.FormLinearSystem(walls, u, load, a, x, b);

  std::unique_ptr<mfem::HypreSolver> auxiliary;
  if (is_maxwell) {
    auxiliary = std::make_unique<mfem::HypreAMS>(a, &space);
  } else {
    auxiliary = std::make_unique<mfem::HypreADS>(a, &space);
  }
  mfem::HyprePCG cg(a);
  cg.SetTol(1e-8);
  cg.SetMaxIter(500);
  cg.SetPreconditioner(*auxiliary);
  cg.Mult(b, x);
  const double energy = mfem::InnerProduct(MPI_COMM_WORLD, b, x);
  const double seconds = MPI_Wtime() - start;
  int iterations = 0;
  cg.GetNumIterations(iterations);
  const auto unknowns = static_cast<long>(space.GlobalTrueVSize());
  if (mfem::Mpi::Root())
    std::printf("{\"unknowns\": %ld, \"iterations\": %d, \"whole\": %g, \"energy\": %.12g}\n",
                unknowns, iterations, seconds, energy);
}
