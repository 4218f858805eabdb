#pragma once

#include <milpa/apps/cli/problem/formula.hpp>
#include <milpa/apps/cli/settings.hpp>
#include <milpa/assembly/box.hpp>

namespace milpa::cli {

/// A coefficient as the file gives it: one formula, or one for each region.
struct Field {
  std::string place;  // the file, the line and the key, for messages
  std::vector<std::pair<std::string, Formula>> by_region;
};

/// The components of a vector, or one scalar.
using Fields = std::vector<Field>;

struct Boundary {
  std::string place;
  std::vector<std::string> on;
  std::map<std::string, Fields> data;  // by key, such as "value" or "flux"
};

/// A problem file, read and checked as far as it can be without the mesh.
struct Problem {
  std::string text;  // as TOML, with any --set applied
  Path mesh_file;
  std::optional<Box> box;
  std::string group_array;
  bool merge = false;
  std::optional<int> order;
  int refine = 0;
  std::vector<std::array<std::string, 2>> periodic;

  bool elastic = false;
  std::optional<bool> plane_stress, axisymmetric;
  bool supg = true;
  std::map<std::string, Fields> physics;  // by key, with "initial" among them
  std::vector<Boundary> boundaries;

  struct Time {
    double step = 0, end = 0;
  };
  std::optional<Time> time;
  struct Adapt {
    double tol = 0;
    int max_unknowns = 10'000'000;
  };
  std::optional<Adapt> adapt;
  int output_every = 1;
  std::vector<Vec3> probes;
  Settings settings;
};

/// `sets` are the arguments of --set. Paths in the text are relative to the folder of `path`, which names it in
/// messages.
Problem parse_problem(const std::string& text, const Path& path, const std::vector<std::string>& sets);

/// The keys that decide a problem's solution, with their values, in one spelling. The mesh's file is not among them.
std::string defining_text(const Problem& problem);

/// Words for how those keys differ; empty if they do not.
std::string changed_keys(const Problem& before, const Problem& now);

}  // namespace milpa::cli
