// Abaqus and CalculiX decks: a flat model, or parts and their instances. Materials, loads and steps
// are no part of a mesh.
//     *Node                              then lines of NUMBER, X, Y, Z
//     *Element, type=C3D4, elset=NAME    then lines of NUMBER, NODE, NODE, ...
//     *Nset, nset=NAME                   then numbers, or names of sets; likewise *Elset
//     *Surface, name=NAME                then lines of an element or a set, and a face such as S2
//     *Part ... *End Part                holds any of those, and each *Instance places a copy
#include <milpa/io/meshes/abaqus_model.hpp>

namespace milpa::detail {
namespace {

class AbaqusReader {
 public:
  explicit AbaqusReader(Scanner& in)
      : in_(in), includes_(in), cards_(read_cards(in, includes_, unknown_)) {
    model_.budget = 20'000'000 + 20 * includes_.bytes();
  }

  MeshData read() {
    read_cards_of(cards_);
    for (const auto& [point, use] : model_.undefined) {
      use.file->seek(use.begin);
      use.file->fail("node {} is used, but not defined", model_.tags[point]);
    }
    if (model_.elements.empty() && model_.left_out.empty())
      in_.fail("the file has no *Element, or has parts but no *Instance of them");
    find_axisymmetry();
    // Mesh generators write trusses and membranes to mark groups. In a deck with sections they are
    // meant to bear load.
    for (SetModel::Kind& kind : model_.kinds)
      kind.is_marker = (kind.is_marker && !has_sections_) || shapes_only_;
    finish_abaqus_sets(model_);
    if (model_.moved_nodes > 0)
      model_.warnings.push_back(fmt::format(
          "{} nodes are defined again in another place, which counts", model_.moved_nodes));
    MeshData mesh = mesh_of(std::move(model_));
    unknown_.warn(mesh);
    return mesh;
  }

 private:
  using Cards = std::span<const AbaqusCard>;

  // The cards between a *Part or *Instance and its end.
  static Cards inside(Cards cards) {
    const std::string end = "*end" + cards[0].keyword.substr(1);
    for (std::size_t k = 1; k < cards.size(); ++k) {
      if (cards[k].keyword == end) return cards.subspan(1, k - 1);
      if (cards[k].keyword == "*part" || cards[k].keyword == "*instance")
        cards[k].at().fail("{} comes before {}", cards[k].keyword, end);
    }
    cards[0].at().cut_off(end.c_str());
  }

  void read_cards_of(Cards cards) {
    for (std::size_t k = 0; k < cards.size(); ++k) {
      const AbaqusCard& card = cards[k];
      if (card.keyword == "*part" || card.keyword == "*instance") {
        const Cards own = inside(cards.subspan(k));
        if (card.keyword == "*part") parts_[lower(card["name"])] = own;
        if (card.keyword == "*instance") read_instance(card, own);
        k += own.size() + 1;
      } else if (!read_abaqus_geometry(card, model_) && !read_abaqus_set(card, model_)) {
        pass_over(card);
      }
    }
  }

  void pass_over(const AbaqusCard& card) {
    has_sections_ = has_sections_ || card.keyword.ends_with("section");
    // meshio knows only shapes, and names a quadrilateral CAX4P.
    for (AbaqusLines line(card); card.keyword == "*heading" && line.next();)
      shapes_only_ = shapes_only_ || lower(line.fields[0]).starts_with("written by meshio");
  }

  // An instance is its part, read again, then shifted, and then rotated about the line from a to b.
  void read_instance(const AbaqusCard& card, Cards own) {
    const auto part = parts_.find(lower(card["part"]));
    if (part == parts_.end()) card.at().fail("there is no part {}", shown(card["part"]));
    const auto [scope, fresh] = model_.instances.try_emplace(lower(card["name"]));
    if (!fresh) card.at().fail("the instance {} is defined twice", shown(card["name"]));
    for (const AbaqusCard& again : part->second) {
      model_.spend(static_cast<double>(again.place.end - again.place.begin));
      for (const AbaqusCard::Stretch& stretch : again.data)
        model_.spend(static_cast<double>(stretch.end - stretch.begin));
    }
    const std::size_t first = model_.points.size();
    model_.scope = &scope->second;
    model_.scope->name = card["name"];
    read_cards_of(part->second);
    model_.scope->frame = {};
    read_cards_of(own);
    model_.scope = &model_.assembly;

    AbaqusLines line(card);
    const auto points = std::span(model_.points).subspan(first);
    if (!line.next()) return;
    if (line.fields.size() <= 3) {  // else the line of the shift is blank
      const Vec3 shift = line.point(0);
      for (Vec3& x : points) x += shift;
      if (!line.next()) return;
    }
    const Vec3 a = line.point(0);
    const Vec3 axis = line.point(3) - a;
    const double angle = line.real(6) * degree;
    if (angle == 0) return;
    if (norm(axis) == 0) line.in().fail("the instance's axis of rotation has no length");
    for (Vec3& x : points) x = a + rotated(x - a, axis / norm(axis), angle);
  }

  void find_axisymmetry() {
    if (shapes_only_ || model_.dimension() != 2) return;
    std::array<std::string, 2> names;  // a type that is not axisymmetric, and one that is
    for (const SetModel::Element& element : model_.elements) {
      std::string& name =
          names[model_.types[element.kind].family == AbaqusType::axisymmetric ? 1 : 0];
      if (name.empty() && element.type.shape != Shape::line) name = model_.kinds[element.kind].name;
    }
    if (!names[0].empty() && !names[1].empty())
      fail("axisymmetric elements ({}) and others ({}) cannot be in one mesh", shown(names[1]),
           shown(names[0]));
    model_.axisymmetric = !names[1].empty();
  }

  Scanner& in_;
  Includes includes_;
  PassedOver unknown_;
  std::vector<AbaqusCard> cards_;
  std::map<std::string, Cards> parts_;
  AbaqusModel model_;
  bool has_sections_ = false, shapes_only_ = false;
};

}  // namespace

MeshData read_abaqus(Scanner& in) { return AbaqusReader(in).read(); }

}  // namespace milpa::detail
