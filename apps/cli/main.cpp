#include <algorithm>

#include <CLI/CLI.hpp>

#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/framework/run.hpp>

namespace milpa::cli {
namespace {

using Command = int (*)(const Communicator&, const Arguments&);

// The headings of --help, each with its flags. The last has all others.
constexpr std::array<std::pair<const char*, std::string_view>, 6> help_groups{
    {{"Input and output", " output csv guess group_array monitor quiet "},
     {"Stopping and resuming", " checkpoint checkpoint_every stop_after resume_if_present "},
     {"When a solve ends", " tol max_iter conv weights "},
     {"The solver (chosen from the matrix, unless named)",
      " method precond scaling kspace orthog aux_vec reproducible "},
     {"The layout of the matrix", " block_size partition reorder "},
     {"Tuning a preconditioner", ""}}};

std::size_t place_in_help(const std::string& flag) {
  std::size_t k = 0;
  while (k + 1 < help_groups.size() &&
         help_groups[k].second.find(' ' + flag + ' ') == std::string_view::npos)
    ++k;
  return k;
}

const char* group_of(const std::string& flag) { return help_groups[place_in_help(flag)].first; }

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version",
                          fmt::format("milpa {} ({} kernels)", version(), simd_level()));
    app_.footer(
        "It runs alone or under mpirun. Exit codes: 0 done, 1 bad input, 2 did not converge, 3 "
        "stopped with a "
        "checkpoint.");
    app_.allow_extras();
    const std::vector<std::string> layout{"partition", "reorder", "block_size", "group_array",
                                          "quiet"};
    add_flags(add_set(
        add("run", "Solve the finite element problem in a TOML file", run_command, "PROBLEM")));
    add_flags(add_rhs(add("solve", "Solve with the matrix in a file", solve_command, "MATRIX")));
    add_flags(add_set(add("resume", "Go on from a checkpoint, on any number of ranks",
                          resume_command, "CHECKPOINT")));
    add("stop", "Have the job that writes a checkpoint save and end, and wait for that",
        stop_command, "CHECKPOINT");
    add_flags(add("info", "Describe a mesh, a matrix or a checkpoint", info_command, "FILE"),
              [&](const std::string& name) { return std::ranges::count(layout, name) > 0; })
        .add_flag("--explain", arguments_.explain,
                  "list each rank's index sets, numbering and messages");
    CLI::App& convert =
        add("convert", "Convert a mesh or a matrix, or take one out of a checkpoint",
            convert_command, "IN");
    convert.add_option("OUT", arguments_.second)->required();
    convert
        .add_option_function<std::string>(
            "--group-array",
            [this](const std::string& name) { arguments_.settings.values["group_array"] = name; },
            "the cell array of a VTK or XDMF mesh that holds its groups")
        ->type_name("NAME");
    const std::vector<std::string> single{"method",           "precond",    "guess",
                                          "output",           "csv",        "checkpoint",
                                          "checkpoint_every", "stop_after", "resume_if_present"};
    add_flags(add_rhs(add_set(add("compare", "Run several solvers on one problem file or matrix",
                                  compare_command, "FILE"))),
              [&](const std::string& name) { return std::ranges::count(single, name) == 0; })
        .add_option("--with", arguments_.solvers, "the solvers, as in cg+amg,gmres+ilu")
        ->delimiter(',')
        ->allow_extra_args(false);
    add_study();
    add("demo", "Solve a small example, in a new folder (milpa-demo)", demo_command, "FOLDER")
        .get_option("FOLDER")
        ->required(false);
    CLI::App& init = add("init", "Write a commented problem file to start from (problem.toml)",
                         init_command, "FILE");
    init.get_option("FILE")->required(false);
    init.add_option("--type", arguments_.type, "its physics (diffusion)")
        ->type_name("diffusion|elasticity|hyperelasticity|plasticity|flow");
  }

  int execute(const Communicator& comm, int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::Success& request) {
      return comm.rank() == 0 ? app_.exit(request) : done;
    } catch (const CLI::ParseError& error) {
      refuse_extras();
      refuse("{}; see 'milpa {} --help'", error.what(),
             app_.get_subcommands().empty() ? "" : app_.get_subcommands()[0]->get_name());
    }
    refuse_extras();
    if (app_.get_subcommands().empty())
      refuse(
          "name a command: run, solve, resume, stop, info, convert, compare, study, demo or init; "
          "see 'milpa --help'");
    return commands_.at(app_.get_subcommands()[0]->get_name())(comm, arguments_);
  }

 private:
  CLI::App& add(const std::string& name, const std::string& help, Command command,
                const std::string& input) {
    commands_[name] = command;
    CLI::App& app = *app_.add_subcommand(name, help);
    const bool solves = name == "run" || name == "solve" || name == "resume" || name == "stop";
    app.group(solves ? "To solve"
                     : (name == "demo" || name == "init" ? "To begin" : "To look closer"));
    app_.require_subcommand(0, 1);
    app.add_option(input, arguments_.input)->required();
    return app;
  }

  void add_study() {
    CLI::App& study =
        add_set(add("study", "Run a problem over refinements, orders or numbers of ranks",
                    study_command, "PROBLEM"));
    const auto add_list = [&](const char* name, std::vector<int>& list, const char* help, int least,
                              int most) {
      study.add_option(name, list, help)
          ->delimiter(',')
          ->allow_extra_args(false)
          ->type_name("N,N...")
          ->check(CLI::Range(least, most).description(""))
          ->group("The study");
    };
    add_list("--refine", arguments_.refinements, "refinements beyond the file's (0,1,2)", 0, 30);
    add_list("--orders", arguments_.orders, "orders of the elements (the file's)", 1, 3);
    add_list("--ranks", arguments_.ranks, "for strong and weak scaling; start it on the largest", 1,
             1 << 24);
    study.add_option("--latency", arguments_.latency, "of the model's network (measured)")
        ->type_name("SECONDS")
        ->check(CLI::Range(1e-300, 1e300).description(""))
        ->group("The study");
    study.add_option("--bandwidth", arguments_.bandwidth, "likewise")
        ->type_name("BYTES/S")
        ->check(CLI::Range(1e-300, 1e300).description(""))
        ->group("The study");
    add_flags(study, [&](const std::string& name) {
      return std::ranges::count(solver_option_table(), name, &OptionInfo::name) > 0 ||
             name == "quiet" || name == "group_array";
    });
  }

  CLI::App& add_set(CLI::App& app) {
    app.add_option("--set", arguments_.sets,
                   "change a key of the problem file, as in physics.source=2")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    return app;
  }

  CLI::App& add_rhs(CLI::App& app) {
    app.add_option("--rhs", arguments_.rhs,
                   "the right-hand side; index is b[i] = i (the file's own, else ones)")
        ->type_name("FILE|ones|index");
    return app;
  }

  CLI::App& add_flags(CLI::App& app, const std::function<bool(const std::string&)>& wanted = {}) {
    std::vector<OptionInfo> flags = flag_table();
    std::ranges::stable_sort(flags, {},
                             [](const OptionInfo& flag) { return place_in_help(flag.name); });
    for (const OptionInfo& flag : flags) {
      if (wanted && !wanted(flag.name)) continue;
      std::string spelling = "--" + flag.name;
      std::ranges::replace(spelling, '_', '-');
      const auto store = [this, name = flag.name](const std::string& value) {
        arguments_.settings.values[name] = value;
      };
      if (flag.values.empty()) {
        app.add_flag_function(
               spelling, [store](std::int64_t times) { store(times > 0 ? "true" : "false"); },
               flag.help)
            ->group(group_of(flag.name));
      } else {
        app.add_option_function<std::string>(spelling, store, flag.help)
            ->type_name(flag.values)
            ->take_last()
            ->group(group_of(flag.name));
      }
    }
    app.add_option("--report", arguments_.settings.reports,
                   "a report, .json or .html; may be given twice")
        ->type_name("FILE")
        ->allow_extra_args(false)
        ->group(group_of("output"));
    return app;
  }

  void refuse_extras() const {
    const std::vector<std::string> extras = app_.remaining(true);
    if (extras.empty()) return;
    std::vector<std::string> known;
    if (app_.get_subcommands().empty()) {
      for (const auto& [name, command] : commands_) known.push_back(name);
      throw InputError(unknown_name("command", extras[0], known));
    }
    const auto flag =
        std::ranges::find_if(extras, [](const std::string& word) { return word.starts_with('-'); });
    if (flag == extras.end()) refuse("'{}' is one argument too many", extras[0]);
    for (const CLI::Option* option : app_.get_subcommands()[0]->get_options()) {
      if (option->nonpositional()) known.push_back(option->get_name());
    }
    throw InputError(unknown_name("flag", flag->substr(0, flag->find('=')), known));
  }

  CLI::App app_{"Milpa: parallel finite elements and solvers that stop and resume.", "milpa"};
  Arguments arguments_;
  std::map<std::string, Command> commands_;
};

}  // namespace
}  // namespace milpa::cli

int main(int argc, char** argv) {
  return milpa::run(argc, argv, [&](const milpa::Communicator& comm) {
    return milpa::cli::CommandLine().execute(comm, argc, argv);
  });
}
