#pragma once

#include <optional>

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/io/reports/pictures.hpp>
#include <milpa/io/results.hpp>

namespace milpa::detail {

/// A mesh and its fields as the report's page draws them: the cells by their corners or
/// split once, within a fixed size. All is collective, and the result is on rank 0.
class Scene {
 public:
  /// Whether the cells are to be split, if there is room for one picture of that or for several.
  enum class Detail : char { corners, still, film };
  Scene(const Mesh& mesh, Detail detail);

  bool is_of(const Mesh& mesh) const { return &MeshPart::of(mesh) == &MeshPart::of(mesh_); }
  bool has_fields() const { return has_fields_; }
  /// Takes the present values. They join the others of this time, or of none, and later frames go.
  void add_frame(const Functions& fields, std::optional<double> time);
  Json to_json() const;
  /// For each frame, its time and the least and the largest value of each field.
  Json ranges() const;

 private:
  struct Sample {
    int block;
    Local cell;
    int point;  // of the cell's Split, which begins with its corners
  };
  struct Frame {
    Json data;
    std::size_t bytes;
  };
  Json sampled(const Function& field) const;

  Mesh mesh_;
  std::vector<Sample> samples_;      // this rank's offers for the points
  std::vector<std::size_t> chosen_;  // for each point, its place among all ranks' offers
  Json geometry_;
  std::vector<Frame> frames_;
  bool has_fields_ = false;
};

}  // namespace milpa::detail
