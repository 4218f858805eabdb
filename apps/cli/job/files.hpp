#pragma once

#include <vector>

#include <milpa/apps/cli/settings.hpp>
#include <milpa/io/report.hpp>
#include <milpa/io/restart.hpp>

namespace milpa::cli {

/// Whether two names lead to one file, which need not exist.
bool same_file(const Path& a, const Path& b);

/// Collective. Throws if an output is also an input or another output, or cannot be written.
void check_outputs(const Communicator& comm, const std::vector<Path>& outputs,
                   const std::vector<Path>& inputs);

/// Collective. Rank 0's answer, or its error.
FileKind kind_of(const Communicator& comm, const Path& path);

/// Collective. Checks all files that the settings name, as `check_outputs` does, and their
/// extensions. `fields` says whether the output may hold functions.
void check_files(const Communicator& comm, const Settings& settings, std::vector<Path> inputs,
                 bool fields);

}  // namespace milpa::cli
