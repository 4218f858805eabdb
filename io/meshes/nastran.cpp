// Nastran's bulk data. An element's property is its group. The format has no boundary groups, so
// the grid points of each set of constraints or forces, and the faces of each set of pressures,
// become groups too.
//     GRID     NUMBER SYSTEM X Y Z
//     CTETRA   NUMBER PROPERTY GRID GRID ...     likewise CHEXA, CTRIA3 and the others
//     CORD2R   NUMBER SYSTEM, and three points   C is cylindrical, S spherical; CORD1R names grid
//              points
//     SPC1     SET COMPONENTS GRID GRID ...      SPC, FORCE and SET3 give sets too
//     PLOAD4   SET ELEMENT, four pressures, and two grid points that name a face
#include <set>
#include <utility>

#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/io/meshes/frame.hpp>
#include <milpa/io/meshes/nastran_cards.hpp>
#include <milpa/io/meshes/passed_over.hpp>
#include <milpa/io/meshes/set_model.hpp>

namespace milpa::detail {
namespace {

// With the most nodes that each can have.
const std::map<std::string, CellType> nastran_types{{"ctetra", {Shape::tetrahedron, 10}},
                                                    {"chexa", {Shape::hexahedron, 20}},
                                                    {"cpenta", {Shape::prism, 15}},
                                                    {"cpyram", {Shape::pyramid, 13}},
                                                    {"cpyra", {Shape::pyramid, 13}},
                                                    {"ctria3", {Shape::triangle, 3}},
                                                    {"ctriar", {Shape::triangle, 3}},
                                                    {"ctria6", {Shape::triangle, 6}},
                                                    {"cquad4", {Shape::quadrilateral, 4}},
                                                    {"cquadr", {Shape::quadrilateral, 4}},
                                                    {"cshear", {Shape::quadrilateral, 4}},
                                                    {"cquad8", {Shape::quadrilateral, 8}},
                                                    {"cquad", {Shape::quadrilateral, 9}},
                                                    {"cquad9", {Shape::quadrilateral, 9}},
                                                    {"cplstn3", {Shape::triangle, 3}},
                                                    {"cplstn4", {Shape::quadrilateral, 4}},
                                                    {"cplstn6", {Shape::triangle, 6}},
                                                    {"cplstn8", {Shape::quadrilateral, 8}},
                                                    {"cplsts3", {Shape::triangle, 3}},
                                                    {"cplsts4", {Shape::quadrilateral, 4}},
                                                    {"cplsts6", {Shape::triangle, 6}},
                                                    {"cplsts8", {Shape::quadrilateral, 8}},
                                                    {"cbar", {Shape::line, 2}},
                                                    {"cbeam", {Shape::line, 2}},
                                                    {"crod", {Shape::line, 2}},
                                                    {"ctube", {Shape::line, 2}}};

constexpr std::string_view other_mesh_cards =
    "grid grdset cord1r cord1c cord1s cord2r cord2c cord2s spc spc1 force pload4 set1 set3";

// Properties, materials, loads, and what controls a solution. Those that join parts, such as MPC,
// are not among them.
constexpr std::string_view harmless_cards =
    "p- mat- table- tabdmp1 tabrnd1 load lseq dload rload- tload- darea delay dphase force1 force2 "
    "moment- grav rforce- accel- sload temp- qbdy- qvol qhbdy qvect radm radbc conv cload creep "
    "spcadd spcd spcoff- suport- aset- bset- cset- qset- omit- uset- eig- freq- tstep- tic nlparm "
    "nlpci nlstep nsm- spoint epoint dmig dmi dti mdlprm desvar dresp- dvprel- dvmrel- dconstr "
    "dconadd deqatn dtable doptprm dscreen dtpl dsize echoon echooff";

class NastranReader {
 public:
  explicit NastranReader(Scanner& in) : cards_(in), budget_(20'000'000 + 20 * cards_.bytes()) {}

  // Cards come in any order, so each pass takes those that need only what earlier ones made.
  MeshData read() {
    for (const NastranCard& card : cards_.all()) note_definition(card);
    for (const NastranCard* grid : grids_) model_.points.push_back(position(*grid, 0));
    for (const NastranCard& card : cards_.all()) {
      if (card.name.starts_with('c') || card.name.starts_with('r')) read_element(card);
    }
    for (const NastranCard& card : cards_.all()) read_set(card);
    for (auto& [number, set] : properties_) model_.element_sets.push_back(std::move(set));
    for (auto& [name, set] : element_sets_) model_.element_sets.push_back(std::move(set));
    for (auto& [name, set] : node_sets_) model_.node_sets.push_back(std::move(set));
    for (auto& [name, set] : pressures_) model_.surfaces.push_back(std::move(set));
    std::set<std::string> names;
    for (const NastranCard& card : cards_.all()) names.insert(card.name);
    for (const std::string& name : names) {
      if (!is_nastran_mesh_card(name) && !model_.left_out.contains(name) &&
          !is_listed(name, harmless_cards))
        unknown_.note(name);
    }
    MeshData mesh = mesh_of(std::move(model_));
    unknown_.warn(mesh);
    return mesh;
  }

 private:
  struct System {
    const NastranCard* card;
    std::size_t field;  // of its number
    std::optional<Frame> frame = {};
  };

  void note_definition(const NastranCard& card) {
    if (card.name == "grid") {
      if (grid_tags_.insert(card.integer(0, "a grid point's number")) != count(grids_))
        card.at().fail("grid point {} is defined twice", card.fields[0]);
      grids_.push_back(&card);
    }
    if (card.name == "grdset") default_system_ = card.integer(1, "a coordinate system", 0);
    if (card.name.starts_with("cord"))
      systems_.insert({card.integer(0, "a coordinate system's number"), {&card, 0}});
    if (card.name.starts_with("cord1") && card.has(4))
      systems_.insert({card.integer(4, "a coordinate system's number"), {&card, 4}});
    for (const char* property : {"pshell", "pcomp", "pbar", "pbeam", "prod", "psolid"})
      has_properties_ = has_properties_ || card.name.starts_with(property);
    for (const char* name : {"egrid", "gridg", "gridb", "cgen", "instnce", "relocat"}) {
      if (card.name == name)
        card.at().fail("{} makes or moves grid points, and is not supported", shown(card.name));
    }
  }

  Local grid(const NastranCard& card, std::size_t field) const {
    const Local place = grid_tags_.find(card.integer(field, "a grid point"));
    if (place < 0) card.at().fail("grid point {} is used, but not defined", card.fields[field]);
    return place;
  }

  Vec3 position(const NastranCard& card, int depth) {
    return global(card, card.integer(1, "a coordinate system", default_system_), card.point(2),
                  depth);
  }

  // A system is given by its origin, a point on its z axis, and one in its plane of x and z.
  Vec3 global(const NastranCard& user, Index number, const Vec3& x, int depth) {
    if (number == 0) return x;
    const auto found = systems_.find(number);
    if (found == systems_.end())
      user.at().fail("the coordinate system {} is used, but not defined", number);
    System& system = found->second;
    const NastranCard& card = *system.card;
    const bool by_grids = card.name.starts_with("cord1");
    if (card.name.size() != 6 || (!by_grids && card.name[4] != '2') ||
        std::string_view("rcs").find(card.name[5]) == std::string_view::npos)
      card.at().fail("the coordinate system {} is not supported", shown(card.name));

    if (!system.frame) {
      if (depth > 100)
        card.at().fail("coordinate systems refer to each other in a circle, or more than 100 deep");
      std::array<Vec3, 3> p;
      for (std::size_t k = 0; k < 3; ++k) {
        p[k] = by_grids ? position(*grids_[grid(card, system.field + 1 + k)], depth + 1)
                        : global(card, card.integer(1, "a coordinate system", 0),
                                 card.point(2 + 3 * k), depth + 1);
      }
      const std::optional<Frame> zxy = Frame::along(p[0], p[1] - p[0], p[2] - p[0]);
      if (!zxy) card.at().fail("the points of the coordinate system {} lie on one line", number);
      system.frame = Frame{p[0], zxy->y, zxy->z, zxy->x};
    }

    if (card.name[5] == 'c') return system.frame->global(from_cylindrical(x[0], x[1], x[2]));
    return system.frame->global(card.name[5] == 's' ? from_spherical(x[0], x[2], 90 - x[1]) : x);
  }

  void read_element(const NastranCard& card) {
    // Meshio marks second order so.
    const std::string name = card.name.substr(0, card.name.find('_'));
    const auto found = nastran_types.find(name);
    if (found == nastran_types.end()) return leave_out(card);

    const Shape shape = found->second.shape;
    int given = 0;
    for (int i = 0; i < found->second.nodes; ++i)
      given += card.has(2 + i) && card.fields[2 + i] != "0" ? 1 : 0;
    const CellType type{shape, given};
    NodeOrder& order = orders_[{shape, given}];
    if (order.empty()) order = patran_order(type);
    if (order.empty())
      card.at().fail(
          "{} has {} grid points; it needs its corners, and all of its mid-side nodes or none",
          shown(card.name), given);

    nodes_.clear();
    for (int i = 0; i < given; ++i) nodes_.push_back(grid(card, 2 + i));
    const Index tag = card.integer(0, "an element's number");
    if (element_tags_.insert(tag) != count(model_.elements))
      card.at().fail("element {} is defined twice", tag);
    const Local e = model_.add_element(type, model_.kind(name, !has_properties_), order, nodes_);
    if (!card.has(1) && !has_properties_) return;
    const Index property = card.integer(1, "a property", tag);
    properties_.try_emplace(property, SetModel::Set<Local>{"", property})
        .first->second.members.push_back(e);
  }

  void leave_out(const NastranCard& card) {
    for (const char* family : {"ctriax", "ctrax", "cquadx"}) {
      if (card.name.starts_with(family))
        card.at().fail(
            "the axisymmetric element {} is not supported; write plane elements in x and y, and "
            "set physics.axisymmetric",
            shown(card.name));
    }
    const auto among = [&](std::initializer_list<const char*> families) {
      return std::ranges::any_of(families,
                                 [&](const char* family) { return card.name.starts_with(family); });
    };
    const bool is_element = card.name[0] == 'c'
                                ? !among({"cord", "cset", "conv", "cload", "creep"})
                                : among({"rbe", "rbar", "rrod", "rspline", "rtrplt", "rjoint"});
    if (is_element && model_.left_out.size() < 100) ++model_.left_out[card.name];
  }

  // The places of the numbers in these fields, where "1 THRU 9" is all that exist between those
  // two.
  std::vector<Local> listed(const NastranCard& card, std::size_t first, std::size_t end,
                            const IndexTable& table) {
    std::vector<Local> places;
    Index last = 0;
    bool through = false;
    for (std::size_t k = first; k < std::min(end, card.fields.size()); ++k) {
      if (!card.has(k)) continue;
      if (lower(card.fields[k]) == "thru") {
        through = true;
        continue;
      }
      const Index to = card.integer(k, "a number");
      const Index from = std::exchange(through, false) ? last + 1 : to;
      const bool by_table = to - from > table.size();
      if ((budget_ -= std::clamp<Index>(to - from, 0, table.size())) < 0)
        card.at().fail("the sets expand to far more than the file's size");
      for (Local place = 0; by_table && place < table.size(); ++place) {
        if (table.keys()[place] >= from && table.keys()[place] <= to) places.push_back(place);
      }
      for (Index tag = from; !by_table && tag <= to; ++tag) {
        if (table.find(tag) >= 0) places.push_back(table.find(tag));
      }
      last = to;
    }
    return places;
  }

  template <class Member>
  static std::vector<Member>& members(std::map<std::string, SetModel::Set<Member>>& sets,
                                      const char* stem, const NastranCard& card) {
    const std::string name = fmt::format("{}_{}", stem, card.integer(0, "a set's number"));
    return sets.try_emplace(name, SetModel::Set<Member>{name}).first->second.members;
  }

  void read_set(const NastranCard& card) {
    const auto add = [&](auto& sets, const char* stem, std::size_t first, std::size_t end,
                         const IndexTable& table) {
      std::ranges::copy(listed(card, first, end, table),
                        std::back_inserter(members(sets, stem, card)));
    };
    const std::size_t all = card.fields.size();
    if (card.name == "spc1") add(node_sets_, "spc", 2, all, grid_tags_);
    if (card.name == "spc") {
      add(node_sets_, "spc", 1, 2, grid_tags_);
      add(node_sets_, "spc", 4, 5, grid_tags_);
    }
    if (card.name == "force") add(node_sets_, "force", 1, 2, grid_tags_);
    if (card.name == "set3") {
      const std::string kind = card.has(1) ? lower(card.fields[1]) : "";
      if (kind.starts_with("grid")) add(node_sets_, "set", 2, all, grid_tags_);
      if (kind.starts_with("elem")) add(element_sets_, "set", 2, all, element_tags_);
      if (!is_listed(kind, "grid- elem-")) unknown_.note("set3, " + kind);
    }
    if (card.name == "set1" && !std::exchange(has_set1_, true))
      model_.warnings.emplace_back(
          "SET1 cards are left out, since they do not say whether they list grid points or "
          "elements; use SET3");
    if (card.name == "pload4") read_pressure(card);
  }

  // A quadrilateral face is named by two opposite corners; a tetrahedron's by the corner that it
  // lacks; another triangle by one corner, or on a pyramid by two of the base.
  void read_pressure(const NastranCard& card) {
    std::vector<SetModel::Side>& sides = members(pressures_, "pressure", card);
    std::vector<Local> elements = listed(card, 1, 2, element_tags_);
    if (card.has(6) && lower(card.fields[6]) == "thru") {
      const std::array range{card.fields[1], card.fields[6],
                             card.has(7) ? card.fields[7] : card.fields[1]};
      elements = listed({card.name, range, card.file, card.position}, 0, 3, element_tags_);
    }
    for (const Local e : elements) {
      const ReferenceCell& cell = reference_cell(model_.elements[e].type.shape);
      if (cell.dimension < 3) {
        sides.push_back({e, SetModel::Side::back});
        continue;
      }
      const auto corner = [&](std::size_t field) {
        const auto corners = model_.nodes_of(e).first(cell.corners.size());
        return card.has(field) ? static_cast<int>(std::ranges::find(corners, grid(card, field)) -
                                                  corners.begin())
                               : -1;
      };
      const int a = corner(6);
      const int b = corner(7);
      const auto fits = [&](const std::vector<int>& face) {
        const auto place = [&](int c) { return std::ranges::find(face, c) - face.begin(); };
        const auto n = std::ssize(face);
        if (cell.corners.size() == 4) return b >= 0 && b < 4 && place(b) == n;
        if (n == 4)
          return place(a) < n && (b < 0 ? cell.corners.size() == 5
                                        : place(b) < n && std::abs(place(a) - place(b)) == 2);
        return place(a) < n && (cell.corners.size() == 6 ? b < 0 : place(b) < n);
      };
      const auto face = std::ranges::find_if(cell.facets, fits);
      if (face == cell.facets.end())
        card.at().fail("the grid points of PLOAD4 name no face of its element");
      sides.push_back({e, bits_of(*face)});
    }
  }

  NastranCards cards_;
  Index budget_;
  SetModel model_;
  PassedOver unknown_;
  IndexTable grid_tags_, element_tags_;
  std::vector<const NastranCard*> grids_;
  std::map<Index, System> systems_;
  Index default_system_ = 0;
  bool has_properties_ = false, has_set1_ = false;
  std::map<std::pair<Shape, int>, NodeOrder> orders_;
  std::vector<Local> nodes_;
  std::map<Index, SetModel::Set<Local>> properties_;
  std::map<std::string, SetModel::Set<Local>> element_sets_, node_sets_;
  std::map<std::string, SetModel::Set<SetModel::Side>> pressures_;
};

}  // namespace

bool is_nastran_mesh_card(const std::string& name) {
  return nastran_types.contains(name.substr(0, name.find('_'))) ||
         is_listed(name, other_mesh_cards);
}

MeshData read_nastran(Scanner& in) { return NastranReader(in).read(); }

}  // namespace milpa::detail
