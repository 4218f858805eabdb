#pragma once

#include <memory>
#include <string>

#include <milpa/assembly/function.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/io/results.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// The facts of a run, for a script as JSON or for a person as one self-contained HTML page with
/// pictures.
/// It refers to what is added, which must outlive `write`. Members are local unless marked
/// collective.
class Report {
 public:
  /// A chart on the page. Those with one title share a place, and the reader chooses by their
  /// `y_label`.
  struct Plot {
    /// One line in it. A y that is not finite leaves a gap.
    struct Curve {
      std::string name;            ///< for the legend
      std::vector<double> x = {};  ///< along the line
      std::vector<double> y = {};  ///< as many
      bool is_dashed = false;      ///< as for a model beside a measurement
    };
    std::string title;               ///< its heading
    std::string caption = {};        ///< a sentence on how to read it
    std::string x_label = {};        ///< in words, with the unit
    std::string y_label = {};        ///< of the vertical axis
    bool log_x = false;              ///< whether that axis is logarithmic
    bool log_y = false;              ///< whether the vertical axis is logarithmic
    std::vector<Curve> curves = {};  ///< its lines
  };

  /// An empty report. Each rank's time and messages count from here.
  explicit Report(Communicator comm, std::string title = "Milpa run");
  Report(const Report&) = delete;
  Report& operator=(const Report&) = delete;
  ~Report();

  /// The matrix: its size, partition, pattern and messages.
  Report& add(Kept<Matrix> a);
  /// The layout of the unknowns, for the table of the ranks where there is no matrix.
  Report& add(const IndexMap& layout);
  /// The mesh, with its groups.
  Report& add(const Mesh& mesh);
  /// The solution, with its mesh.
  Report& add(Kept<Function> u);
  /// Fields for the page's view of the mesh, as they are now. Those of several times make a film,
  /// of which the page keeps as many as fit. A "displacement" or a "mode_1" can move the mesh.
  /// Fields on another mesh replace all earlier ones. Collective.
  Report& add_fields(const Functions& fields, std::optional<double> time = std::nullopt);
  /// Adds pictures of the functions in a vector. Collective.
  template <std::same_as<std::vector<Function>> List>
  Report& add_fields(const List& fields, std::optional<double> time = std::nullopt) {
    return add_fields(Functions(fields.begin(), fields.end()), time);
  }
  /// A chart.
  Report& add_plot(const Plot& plot);
  /// A solve. The first gives the report's status and counts; several are listed under "solves".
  Report& add(const SolveResult& result);

  /// A line for the list "warnings", before those of the solve.
  Report& add_warning(const std::string& warning);

  /// A round of adaptive refinement, for the list "adapt".
  Report& add_round(Index unknowns, double estimate);

  /// Any other key, with a number.
  Report& set(const std::string& key, double value);
  /// With a whole number.
  Report& set(const std::string& key, Index value);
  /// Records a whole number under a key.
  Report& set(const std::string& key, int value) { return set(key, Index{value}); }
  /// With true or false.
  Report& set(const std::string& key, bool value);
  /// With a text.
  Report& set(const std::string& key, const std::string& value);
  /// Records a text under a key.
  Report& set(const std::string& key, const char* value) { return set(key, std::string(value)); }
  /// With a list of numbers.
  Report& set_list(const std::string& key, const std::vector<double>& values);
  /// With a list of texts.
  Report& set_list(const std::string& key, const std::vector<std::string>& values);
  /// The time of a phase, under "seconds".
  Report& set_seconds(const std::string& phase, double seconds);

  /// Writes .json or .html. Files that are written with nothing added in between have the same
  /// numbers. Collective.
  void write(const Path& path) const;

 private:
  struct Data;
  std::unique_ptr<Data> data_;
};

/// A report of one solve in one call. Collective.
void write_report(const Path& path, const Matrix& a, const SolveResult& result);
/// Writes a report of one solve, with pictures of the mesh and the solution. Collective.
void write_report(const Path& path, const Matrix& a, const SolveResult& result, const Function& u);

/// In words, on rank 0: each rank's update, internal, border and external sets, its local numbering
/// and its messages. Long lists are cut short. Collective.
std::string explain(const IndexMap& map);

}  // namespace milpa
