// The calls of MUMPS: begin, analyse the pattern, factorize, substitute. The numbers in `control`,
// `local` and `global` are those of ICNTL, INFO and INFOG in its user's guide. If pivoting outgrows
// the workspace that the analysis has estimated, the factorization is repeated with more.
#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/mumps.hpp>

#ifdef MILPA_WITH_MUMPS

#include <list>
#include <utility>

#include <dlfcn.h>
#include <dmumps_c.h>

#include <milpa/framework/parallel/memory.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

// Each rank has a core, so the threads of MUMPS or of its BLAS would fight over it. While this
// lives, a library that is loaded and has these two functions keeps to one.
class OneThread {
 public:
  OneThread(const char* getter, const char* setter)
      : get_(reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, getter))),
        set_(reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, setter))) {
    if (set_ != nullptr && get_ != nullptr) before_ = get_();
    if (before_ > 1) set_(1);
  }
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;
  ~OneThread() {
    if (before_ > 1) set_(before_);
  }

 private:
  int (*get_)();
  void (*set_)(int);
  int before_ = 1;
};

}  // namespace

struct Mumps::Instance {
  enum Job { begin = -1, end = -2, analyse = 1, factorize = 2, substitute = 3 };

  Communicator comm;
  Pattern pattern;
  bool on_one_rank = pattern.on_one_rank;  // which outlasts the pattern
  Index number = 0;                        // among the instances of this communicator
  MPI_Comm own = MPI_COMM_NULL;
  DMUMPS_STRUC_C data{};
  Buffer<double> workspace = {};  // which holds the factors

  // The manual counts from 1.
  int& control(int k) { return data.icntl[k - 1]; }
  int local(int k) const { return data.info[k - 1]; }
  int global(int k) const { return data.infog[k - 1]; }
  int run(Job job) {
    const OneThread openmp("omp_get_max_threads", "omp_set_num_threads");
    const OneThread openblas("openblas_get_num_threads", "openblas_set_num_threads");
    roll_call(comm);
    data.job = job;
    if (!on_one_rank || comm.rank() == 0) dmumps_c(&data);
    if (on_one_rank) {
      MPI_Bcast(data.infog, count(std::span(data.infog)), MPI_INT, 0, Channel::of(comm).data);
      comm.broadcast(data.rinfog[0]);
    }
    return global(1);
  }
};

namespace {

// Of the estimated workspace; pivots that are put off need more.
constexpr int first_spare_percent = 20;
constexpr int most_retries = 8;

// Ending an instance is collective, so no destructor may do it. The factors are freed at once, and
// the rest waits here. The list is never destroyed, since an application's global solver may
// outlive it.
std::list<std::unique_ptr<Mumps::Instance>>& abandoned() {
  static auto* const instances = new std::list<std::unique_ptr<Mumps::Instance>>;
  return *instances;
}

void end_abandoned(const Communicator& comm) {
  abandoned().sort([](const auto& a, const auto& b) { return a->number < b->number; });
  for (;;) {
    const auto first = std::ranges::find_if(abandoned(), [&](const auto& old) {
      return &Channel::of(old->comm) == &Channel::of(comm);
    });
    const Index number = first == abandoned().end() ? -1 : (*first)->number;
    // An instance can end only once all ranks have abandoned it.
    if (const Index least = comm.min(number); least != comm.max(number) || least < 0) return;
    (*first)->run(Mumps::Instance::end);
    MPI_Comm_free(&(*first)->own);
    abandoned().erase(first);
  }
}

// In its pattern, or in its values.
bool is_singular(int code) { return code == -6 || code == -10; }
// A work array or a message buffer was too small. ICNTL(14) enlarges them all.
bool lacks_workspace(int code) {
  return code == -8 || code == -9 || code == -11 || code == -14 || code == -17 || code == -20;
}

void check(const Mumps::Instance& mumps) {
  const int code = mumps.global(1);
  if (is_singular(code))
    fail<SolveError>(
        "lu found the matrix singular; check for missing constraints, or declare its null space");
  if (code == -5 || code == -7 || code == -13)
    fail<SolveError>("lu ran out of memory; use more machines, or an iterative method");
  if (code < 0)
    fail<SolveError>("lu failed in MUMPS, with INFOG(1) = {} and INFOG(2) = {}", code,
                     mumps.global(2));
}

}  // namespace

bool has_mumps() { return true; }

Mumps::Mumps(const Communicator& comm, Pattern pattern)
    : instance_(std::make_unique<Instance>(Instance{comm, std::move(pattern)})) {
  static Index made = 0;
  end_abandoned(comm);
  Instance& mumps = *instance_;
  mumps.number = made = comm.max(made + 1);
  MPI_Comm_dup(mumps.on_one_rank ? MPI_COMM_SELF : Channel::of(comm).data, &mumps.own);
  DMUMPS_STRUC_C& data = mumps.data;
  data.comm_fortran = MPI_Comm_c2f(mumps.own);
  data.par = 1;                                // rank 0 works too
  data.sym = mumps.pattern.symmetric ? 2 : 0;  // L D L^T with pivoting, or L U
  mumps.run(Instance::begin);
  check(mumps);

  for (const int stream : {1, 2, 3, 4}) mumps.control(stream) = 0;  // print nothing
  mumps.control(14) = first_spare_percent;
  mumps.control(18) = 3;  // each rank gives its own entries
  constexpr int given_order = 1;
  constexpr int minimum_degree_with_dense_rows = 6;
  mumps.control(7) =
      comm.any(!mumps.pattern.order.empty()) ? given_order : minimum_degree_with_dense_rows;
  data.perm_in = mumps.pattern.order.data();

  data.n = mumps.pattern.unknowns;
  data.nnz_loc = std::ssize(mumps.pattern.rows);
  data.irn_loc = mumps.pattern.rows.data();
  data.jcn_loc = mumps.pattern.columns.data();
  mumps.run(Instance::analyse);
  try {
    check(mumps);
  } catch (const Error&) {
    abandoned().push_back(std::move(instance_));  // as the destructor would
    throw;
  }
}

Mumps::~Mumps() {
  discard(instance_->workspace);
  discard(instance_->pattern);
  abandoned().push_back(std::move(instance_));
}

double Mumps::operations() const { return instance_->data.rinfog[0]; }
double Mumps::bytes() const { return 1e6 * instance_->local(15); }

int Mumps::factor(Buffer<double> values, bool lenient) {
  Instance& mumps = *instance_;
  mumps.data.a_loc = values.data();
  mumps.control(24) = 0;  // a zero pivot is an error
  for (int retry = 0; retry <= most_retries; ++retry) {
    // Large sizes are given in millions, as negative numbers.
    const double estimate = mumps.local(8) < 0 ? -1e6 * mumps.local(8) : mumps.local(8);
    const double wanted = estimate * (100 + mumps.control(14)) / (100 + first_spare_percent) + 1000;
    const double more = std::max(0.0, wanted - static_cast<double>(mumps.workspace.size()));
    if (!fits_in_memory(mumps.comm, sizeof(double) * more)) {
      fail<SolveError>(
          "lu needs {:.3g} GB for its factors, which is more than is free; use more machines, or "
          "an iterative method",
          mumps.comm.sum(sizeof(double) * wanted) / 1e9);
    }

    mumps.data.lwk_user = wanted < 2e9 ? static_cast<int>(wanted) : -static_cast<int>(wanted / 1e6);
    mumps.comm.together([&] {
      if (more > 0) discard(mumps.workspace);
      mumps.workspace.resize(static_cast<std::size_t>(wanted));
    });
    mumps.data.wk_user = mumps.workspace.data();

    const int code = mumps.run(Instance::factorize);
    if (lacks_workspace(code)) {
      mumps.control(14) = 2 * mumps.control(14) + 40;
    } else if (is_singular(code) && lenient && mumps.control(24) == 0) {
      mumps.control(24) = 1;
      // ScaLAPACK, which factors the last front on several ranks, cannot pass over a zero pivot.
      if (mumps.comm.size() > 1 && std::exchange(mumps.control(13), 1) == 0) {
        mumps.run(Instance::analyse);
        check(mumps);
      }
    } else {
      break;
    }
  }
  check(mumps);
  return mumps.global(28);
}

void Mumps::solve(double* whole) const {
  instance_->data.rhs = whole;
  instance_->run(Instance::substitute);
  check(*instance_);
}

}  // namespace milpa::detail

#else

namespace milpa::detail {

struct Mumps::Instance {};

bool has_mumps() { return false; }

Mumps::Mumps(const Communicator& /*comm*/, Pattern /*pattern*/) {
  fail<SolveError>("this build of Milpa has no MUMPS");
}
Mumps::~Mumps() = default;
double Mumps::operations() const { return 0; }
double Mumps::bytes() const { return 0; }
int Mumps::factor(Buffer<double> /*values*/, bool /*lenient*/) { return 0; }
void Mumps::solve(double* /*whole*/) const {}

}  // namespace milpa::detail

#endif
