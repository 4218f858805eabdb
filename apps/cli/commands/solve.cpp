#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/apps/cli/job/requeue.hpp>

namespace milpa::cli {

std::pair<Matrix, DistributedVector> load_system(Job& job, const Arguments& arguments,
                                                 std::string* digest) {
  if (kind_of(job.comm, arguments.input) != FileKind::matrix) {
    refuse(
        "{}: this is not a matrix file; 'milpa run' takes a problem file, and 'milpa resume' a "
        "checkpoint",
        arguments.input);
  }
  const std::string choice = lower(arguments.rhs);
  const bool names_file = !choice.empty() && choice != "ones" && choice != "index";
  job.is_complex = has_complex_numbers(job.comm, arguments.input) ||
                   (names_file && has_complex_numbers(job.comm, arguments.rhs));
  auto [a, own] = (job.is_complex ? read_complex_matrix : read_matrix)(
      job.comm, arguments.input, job.settings.layout().value_or(MatrixLayout{}));
  job.relayout = false;
  if (digest != nullptr) *digest = digest_of(a);

  const Index parts = job.is_complex ? 2 : 1;
  DistributedVector b(a.map(), [parts, is_index = choice == "index"](Index i) {
    const Index unknown = i / parts;
    return i % parts != 0 ? 0.0 : (is_index ? static_cast<double>(unknown) : 1.0);
  });
  std::string source = choice.empty() ? "ones, as the file has none" : choice;
  if (choice.empty() && own) {
    b = *own;
    source = "the file's own";
  } else if (names_file) {
    b = (job.is_complex ? read_complex_vector : read_vector)(source = arguments.rhs, a.map());
  }
  job.clock.end_phase("read");
  job.console.say("{} {}unknowns, {} nonzeros, on {} rank{}; right-hand side: {}",
                  a.map().global_size() / parts, job.is_complex ? "complex " : "",
                  a.nonzeros() / (parts * parts), job.comm.size(), job.comm.size() == 1 ? "" : "s",
                  source);
  return {std::move(a), std::move(b)};
}

int finish_vector(Job& job, const SolveResult& result, const DistributedVector& x) {
  if (const auto path = job.output_for(result)) {
    (job.is_complex ? write_complex_vector : write_vector)(*path, x);
    job.console.say("wrote {}", *path);
  }
  return job.finish(result);
}

int solve_command(const Communicator& comm, const Arguments& arguments) {
  Job job(comm, arguments.settings, Path(arguments.input).filename().string(),
          {arguments.input, arguments.rhs}, false);
  std::string matrix;
  const auto [a, b] = load_system(job, arguments, job.checkpoint ? &matrix : nullptr);
  const std::string rhs = job.checkpoint ? digest_of(b) : "";
  if (job.checkpoint) job.checkpoint->add_text("matrix_digest", matrix).add_text("rhs_digest", rhs);
  if (job.checkpoint && job.is_complex) job.checkpoint->add_text("numbers", "complex");
  const std::optional<Restart> restart =
      checkpoint_to_resume(job, [&](const Restart& old) -> std::string {
        if (!old.has("matrix_digest"))
          return "the kind of work has changed, or an older Milpa wrote it; 'milpa resume' goes on "
                 "with it";
        if (old.text("matrix_digest") != matrix) return "the matrix has changed";
        return old.text("rhs_digest") != rhs ? "the right-hand side has changed" : "";
      });
  DistributedVector x(a.map());
  return finish_vector(job, solve_system(job, a, b, x, restart ? &*restart : nullptr), x);
}

}  // namespace milpa::cli
