// Hockney's model (Parallel Computing 20, 1994): a message of n bytes takes latency + n /
// bandwidth. A collective call among p ranks takes ceil(log2 p) latencies. So a run should take
//     T(p) = work / p + latency (messages + collectives ceil(log2 p)) + bytes / bandwidth,
// with the counts of its busiest rank. The work is the time on one rank, in proportion to the
// unknowns, and for the solve to the iterations too. The model knows nothing of the memory that
// ranks share, or of an uneven partition.
#include <chrono>
#include <thread>

#include <sched.h>

#include <milpa/apps/cli/study/trials.hpp>

namespace milpa::cli {
namespace {

// Runs `work` on the first ranks. The others sleep, so that they take no core from those.
void on_first_ranks(const Communicator& comm, int ranks,
                    const std::function<void(const Communicator&)>& work) {
  MPI_Comm group = MPI_COMM_NULL;
  MPI_Comm_split(comm.mpi(), comm.rank() < ranks ? 0 : MPI_UNDEFINED, comm.rank(), &group);
  std::exception_ptr error;
  try {
    if (group != MPI_COMM_NULL) work(Communicator(group));
  } catch (const Error&) {
    error = std::current_exception();
  }
  MPI_Request everyone = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm.mpi(), &everyone);
  for (int done = 0; MPI_Test(&everyone, &done, MPI_STATUS_IGNORE), done == 0;)
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  if (group != MPI_COMM_NULL) MPI_Comm_free(&group);
  comm.together([&] {
    if (error) std::rethrow_exception(error);
  });
}

// Whether on some machine there are more ranks than processors that they may run on.
bool outnumber_cores(const Communicator& comm) {
  MPI_Comm host = MPI_COMM_NULL;
  MPI_Comm_split_type(comm.mpi(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  const bool is_known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  MPI_Allreduce(MPI_IN_PLACE, &allowed, sizeof allowed, MPI_BYTE, MPI_BOR, host);
  int ranks = 0;
  MPI_Comm_size(host, &ranks);
  MPI_Comm_free(&host);
  return comm.any(is_known && ranks > CPU_COUNT(&allowed));
}

// The least time in which a message goes one way between ranks 0 and 1.
double time_message(const Communicator& pair, int bytes, int repeats) {
  std::vector<char> buffer(bytes);
  double least = std::numeric_limits<double>::max();
  for (int k = 0; k < repeats; ++k) {
    const double start = MPI_Wtime();
    for (const int sender : {0, 1}) {
      if (pair.rank() == sender)
        MPI_Send(buffer.data(), bytes, MPI_BYTE, 1 - sender, 0, pair.mpi());
      if (pair.rank() != sender)
        MPI_Recv(buffer.data(), bytes, MPI_BYTE, sender, 0, pair.mpi(), MPI_STATUS_IGNORE);
    }
    least = std::min(least, (MPI_Wtime() - start) / 2);
  }
  return least;
}

struct Network {
  double latency = 0, bandwidth = 1;

  double seconds_for(const Trial& trial, int ranks) const {
    return latency * (trial.messages + trial.collectives * std::ceil(std::log2(ranks))) +
           trial.bytes / bandwidth;
  }
};

Network find_network(Job& job, const Arguments& arguments) {
  Network network;
  if (job.comm.size() == 1) return network;
  on_first_ranks(job.comm, 2, [&](const Communicator& pair) {
    constexpr int long_message = 1 << 22;
    network = {time_message(pair, 8, 100), long_message / time_message(pair, long_message, 5)};
  });
  job.comm.broadcast(network);
  if (arguments.latency > 0) network.latency = arguments.latency;
  if (arguments.bandwidth > 0) network.bandwidth = arguments.bandwidth;
  job.console.say("the model has a latency of {:.3g} microseconds, and a bandwidth of {:.3g} GB/s",
                  1e6 * network.latency, network.bandwidth / 1e9);
  job.report.set("latency_in_seconds", network.latency).set("bytes_per_second", network.bandwidth);
  return network;
}

// About as many cells for each rank as one rank had. A mesh from a file can only grow by whole
// refinements.
Problem grown(Problem problem, int ranks, int dimension) {
  if (!problem.box) problem.refine += static_cast<int>(std::lround(std::log2(ranks) / dimension));
  if (!problem.box) return problem;
  for (int& n : problem.box->divisions)
    n = static_cast<int>(std::lround(n * std::pow(ranks, 1.0 / dimension)));
  return problem;
}

class ScalingStudy {
 public:
  ScalingStudy(Job& job, const Problem& problem, const Arguments& arguments)
      : job_(job),
        problem_(problem),
        counts_(arguments.ranks),
        network_(find_network(job, arguments)) {
    counts_.push_back(1);
    std::ranges::sort(counts_);
    counts_.erase(std::unique(counts_.begin(), counts_.end()), counts_.end());
    run(problem, 1);  // the first run pays for memory that the others find ready
    one_ = run(problem, 1);
  }

  void tabulate(bool is_weak) {
    StudyTable table(job_,
                     is_weak ? "weak scaling: the problem grows with the ranks"
                             : "strong scaling: the problem stays the same",
                     is_weak ? "weak_" : "strong_",
                     {{"ranks", "ranks", 9},
                      {"unknowns", "sizes", 11},
                      {"iterations", "iterations", 9},
                      {"messages", "messages", 9},
                      {"kB", "kilobytes", 6},
                      {"collectives", "collectives", 9},
                      {"seconds", "times", 3},
                      {"model's", "model_times", 3},
                      {"efficiency", "efficiencies", 2}});
    std::vector<double> ideal;
    for (const int ranks : counts_) {
      const Trial trial =
          ranks == 1 ? one_
                     : run(is_weak ? grown(problem_, ranks, one_.dimension) : problem_, ranks);
      const double share = trial.unknowns / one_.unknowns / ranks;
      has_other_solvers_ = has_other_solvers_ || trial.solver != one_.solver;
      const double more_solving =
          trial.solver != one_.solver
              ? 0
              : one_.solve_seconds *
                    (std::max(trial.iterations, 1.0) / std::max(one_.iterations, 1.0) - 1);
      const double model =
          share * (one_.seconds + more_solving) + network_.seconds_for(trial, ranks);
      const bool is_timed = first_crowded_ == 0 || ranks < first_crowded_;
      ideal.push_back(share * one_.seconds);
      table.add_row({1.0 * ranks, trial.unknowns, trial.iterations, trial.messages,
                     std::round(trial.bytes / 1000), trial.collectives,
                     is_timed ? trial.seconds : std::numeric_limits<double>::quiet_NaN(), model,
                     ideal.back() / (is_timed ? trial.seconds : model)});
    }

    const std::string title = is_weak ? "Weak scaling" : "Strong scaling";
    const std::vector<double>& ranks = table["ranks"];
    job_.report.add_plot(
        {title,
         std::string(is_weak ? "Each rank has about the same work."
                             : "The ranks share the same work.") +
             " The model adds the time of the counted messages to a perfect share of it.",
         "Ranks",
         "Time (s)",
         true,
         true,
         {{"measured", ranks, table["times"]},
          {"model", ranks, table["model_times"], true},
          {"perfect", ranks, ideal, true}}});
    for (const auto& [key, words] : {std::pair{"messages", "Messages from the busiest rank"},
                                     {"kilobytes", "Sent by the busiest rank (kB)"},
                                     {"iterations", "Linear iterations"}})
      job_.report.add_plot({title, "", "Ranks", words, true, false, {{"", ranks, table[key]}}});
  }

  void warn() {
    if (has_other_solvers_)
      job_.warn(
          "auto chose different solvers in these runs; to compare like with like, name one with "
          "--method and --precond");
    if (first_crowded_ == 0) return;
    job_.warn(
        fmt::format("from {} on the ranks outnumber the cores, so their times mean nothing and are "
                    "left out; there the efficiency is the model's, from counted messages",
                    first_crowded_));
  }

 private:
  Trial run(const Problem& problem, int ranks) {
    Trial trial;
    bool is_crowded = false;
    on_first_ranks(job_.comm, ranks, [&](const Communicator& some) {
      is_crowded = outnumber_cores(some);
      trial = run_trial(some, problem, job_.settings);
    });
    job_.comm.broadcast(trial);
    if (job_.comm.any(is_crowded) && first_crowded_ == 0) first_crowded_ = ranks;
    return trial;
  }

  Job& job_;
  const Problem& problem_;
  std::vector<int> counts_;
  Network network_;
  Trial one_;
  int first_crowded_ = 0;
  bool has_other_solvers_ = false;
};

}  // namespace

void study_scaling(Job& job, const Problem& problem, const Arguments& arguments) {
  if (const int most = std::ranges::max(arguments.ranks); most > job.comm.size())
    refuse(
        "a study of {0} ranks must be started on as many: mpirun --oversubscribe -n {0} milpa "
        "study ...",
        most);
  ScalingStudy scaling(job, problem, arguments);
  scaling.tabulate(false);
  scaling.tabulate(true);
  scaling.warn();
}

}  // namespace milpa::cli
