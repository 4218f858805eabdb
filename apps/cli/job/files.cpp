#include <algorithm>
#include <filesystem>
#include <string>

#include <milpa/apps/cli/job/files.hpp>

namespace milpa::cli {
namespace {

std::vector<Path> with_companions(const std::vector<Path>& paths) {
  std::vector<Path> all = paths;
  for (const Path& path : paths) {
    if (extension_of(path) == ".xdmf") all.push_back(xdmf_data_path(path));
  }
  return all;
}

void require_extension(const std::string& what, const Path& path,
                       const std::vector<std::string>& allowed) {
  const bool zipped = lower(path.extension().string()) == ".gz";
  if (std::ranges::count(allowed, extension_of(path)) > 0 &&
      (!zipped || extension_of(path) == ".mtx"))
    return;
  std::string list;
  for (const std::string& extension : allowed) list += (list.empty() ? "" : " or ") + extension;
  refuse("the {} '{}' must end in {}", what, path.string(), list);
}

}  // namespace

bool same_file(const Path& a, const Path& b) {
  std::error_code error;
  const auto resolved = [&](const Path& path) {
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  };
  return std::filesystem::equivalent(a, b, error) ||
         (!resolved(a).empty() && resolved(a) == resolved(b));
}

void check_outputs(const Communicator& comm, const std::vector<Path>& outputs,
                   const std::vector<Path>& inputs) {
  const std::vector<Path> written = with_companions(outputs);
  comm.together([&] {
    for (std::size_t k = 0; k < written.size() && comm.rank() == 0; ++k) {
      const auto clashes = [&](const Path& other) { return same_file(written[k], other); };
      if (std::ranges::any_of(with_companions(inputs), clashes))
        refuse("'{}' is an input, and would be overwritten; name another output",
               written[k].string());
      if (std::ranges::count_if(written, clashes) > 1)
        refuse("two outputs would both be written to '{}'", written[k].string());
    }
  });
  for (const Path& output : written) check_writable(comm, output);
}

FileKind kind_of(const Communicator& comm, const Path& path) {
  FileKind kind{};
  comm.together([&] {
    if (comm.rank() == 0) kind = file_kind(path);
  });
  comm.broadcast(kind);
  return kind;
}

void check_files(const Communicator& comm, const Settings& settings, std::vector<Path> inputs,
                 bool fields) {
  for (const char* name : {"weights", "guess", "partition", "block_size"}) {
    if (const auto path = settings.get(name)) inputs.emplace_back(*path);
  }
  std::vector<Path> outputs(settings.reports.begin(), settings.reports.end());
  for (const Path& path : outputs) require_extension("report", path, {".json", ".html"});
  if (const auto path = settings.get("output")) {
    require_extension("output", outputs.emplace_back(*path),
                      fields ? std::vector<std::string>{".xdmf", ".vtu", ".mtx"}
                             : std::vector<std::string>{".mtx"});
  }
  if (const auto path = settings.get("csv")) {
    if (!fields) refuse("csv applies to a problem file, not to a matrix");
    require_extension("table", outputs.emplace_back(*path), {".csv"});
  }
  if (const auto path = settings.get("checkpoint"))
    require_extension("checkpoint", outputs.emplace_back(*path), {".h5", ".hdf5"});
  check_outputs(comm, outputs, inputs);
}

}  // namespace milpa::cli
