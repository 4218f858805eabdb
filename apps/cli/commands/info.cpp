#include <algorithm>

#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>
#include <milpa/assembly/bodies.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/io/mesh_files.hpp>

namespace milpa::cli {
namespace {

template <class Value>
void fact(Job& job, const std::string& key, const Value& value) {
  job.report.set(key, value);
  job.console.say("{:<15}{}", key, value);
}

// Entry by entry, to the rounding of the largest entry of the two rows.
bool is_symmetric(const MatrixFile& matrix, const std::vector<double>& sizes) {
  const GlobalRows& rows = matrix.rows;
  if (std::ssize(rows.indices) != matrix.columns) return false;
  for (Index i = 0; i < matrix.columns; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      const Index j = rows.columns[k];
      const auto end = rows.columns.begin() + rows.starts[j + 1];
      const auto found = std::lower_bound(rows.columns.begin() + rows.starts[j], end, i);
      const double mirrored =
          found != end && *found == i ? rows.values[found - rows.columns.begin()] : 0;
      if (std::abs(rows.values[k] - mirrored) > 1e-14 * std::min(sizes[i], sizes[j])) return false;
    }
  }
  return true;
}

// Returns the matrix if it is wanted on all ranks.
std::optional<Matrix> describe_matrix(Job& job, const Path& path, bool distribute) {
  MatrixFile matrix;
  job.comm.together([&] {
    if (job.comm.rank() == 0) matrix = read_matrix_file(path);
  });
  const GlobalRows& rows = matrix.rows;
  std::vector<double> sums(rows.indices.size(), 0.0);
  Index diagonals = 0;
  for (Index i = 0; i < std::ssize(sums); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      sums[i] += std::abs(rows.values[k]);
      diagonals += rows.columns[k] == i && rows.values[k] != 0 ? 1 : 0;
    }
  }
  fact(job, "rows", Index{std::ssize(sums)});
  fact(job, "columns", matrix.columns);
  fact(job, "nonzeros", Index{std::ssize(rows.values)});
  fact(job, "norm_inf", sums.empty() ? 0 : std::ranges::max(sums));
  fact(job, "symmetric", is_symmetric(matrix, sums));
  fact(job, "zero_diagonals", std::min<Index>(std::ssize(sums), matrix.columns) - diagonals);
  fact(job, "has_rhs", !matrix.rhs.empty());
  if (!distribute) return std::nullopt;
  return distribute_matrix(job.comm, std::move(matrix),
                           job.settings.layout().value_or(MatrixLayout{}))
      .A;
}

Mesh read_warning(Job& job, const Path& path) {
  const Mesh mesh = read_mesh(job.comm, path, {job.settings.get("group_array").value_or("")});
  for (const std::string& warning : mesh.warnings()) job.warn(warning);
  return mesh;
}

// Returns the pattern of first-order unknowns if that is wanted.
std::optional<Matrix> describe_mesh(Job& job, const Mesh& mesh, bool pattern) {
  job.report.add(mesh);
  fact(job, "dimension", mesh.dimension());
  fact(job, "nodes", mesh.node_count());
  fact(job, "cells", mesh.cell_count());
  fact(job, "measure", measure(mesh));
  const FunctionSpace space(mesh, Lagrange{1});
  fact(job, "bodies", count_bodies(space));
  job.console.say("{:<15}{}", "groups", mesh.groups().size());
  for (const Group& group : mesh.groups())
    job.console.say(
        "  dimension {}, number {}{}{}", group.dimension, group.number,
        group.name.empty() ? "" : ": " + group.name,
        group.kind == GroupKind::node_set
            ? (group.dimension == 0 ? " (a node set)" : " (where a load on the node set acts)")
            : "");
  if (!pattern) return std::nullopt;
  return assemble_matrix(space, cells([](const auto& u, const auto& v) { return u * v; }));
}

std::optional<Matrix> describe_checkpoint(Job& job, const Path& path, bool load) {
  const Restart restart(job.comm, path);
  restart.verify();
  fact(job, "format_version", restart.format_version());
  fact(job, "unknowns", restart.unknowns());
  fact(job, "iterations", restart.iterations());
  fact(job, "status", restart.status());
  if (!load) return std::nullopt;
  return restart.matrix();
}

}  // namespace

int info_command(const Communicator& comm, const Arguments& arguments) {
  const Path path = arguments.input;
  Job job(comm, arguments.settings, path.filename().string(), {path}, false);
  const bool pictures = std::ranges::any_of(
      job.settings.reports, [](const Path& report) { return extension_of(report) == ".html"; });
  const auto describe = [&]() -> std::optional<Matrix> {
    const FileKind kind = kind_of(comm, path);
    if (kind == FileKind::matrix) return describe_matrix(job, path, arguments.explain || pictures);
    if (kind == FileKind::checkpoint) return describe_checkpoint(job, path, arguments.explain);
    const Mesh mesh = kind == FileKind::mesh ? read_warning(job, path)
                                             : build_mesh(job, load_problem(comm, path, {}));
    return describe_mesh(job, mesh, arguments.explain || pictures);
  };
  const std::optional<Matrix> matrix = describe();
  if (matrix) job.report.add(*matrix);
  if (matrix && arguments.explain) job.console.say("\n{}", explain(matrix->map()));
  for (const std::string& report : job.settings.reports) job.report.write(report);
  return done;
}

}  // namespace milpa::cli
