#pragma once

#include <milpa/apps/cli/problem/keys.hpp>
#include <milpa/apps/cli/problem/problem.hpp>

// The tables of a problem file that describe its model. [physics] comes first.

namespace milpa::cli {

void read_physics(const Entry& entry, const Path& folder, Problem& problem);
void read_boundary(const Entry& entry, Problem& problem);
void read_time(const Entry& entry, Problem& problem);
void read_modes(const Entry& entry, Problem& problem);
void read_buckling(const Entry& entry, Problem& problem);
void read_path(const Entry& entry, Problem& problem);

}  // namespace milpa::cli
