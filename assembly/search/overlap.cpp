// The common part of two cells, as a sum of simplices (Farrell and Maddison, Comput. Methods Appl.
// Mech. Eng. 200, 2011). Both are first cut into simplices. One of those is then clipped by each
// face of the other: where an edge crosses the face, the simplex is split in two at the crossing,
// until each piece lies on one side.
#include <bit>
#include <map>

#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/search/overlap.hpp>

namespace milpa::detail {
namespace {

constexpr double on_the_face = 1e-12;  // in barycentric coordinates
constexpr double least_facing = 0.5;   // the cosine of the angle between two surfaces

const std::vector<std::vector<int>>& simplices_of(Shape shape) {
  static const std::map<Shape, std::vector<std::vector<int>>> cuts{
      {Shape::line, {{0, 1}}},
      {Shape::triangle, {{0, 1, 2}}},
      {Shape::quadrilateral, {{0, 1, 2}, {0, 2, 3}}},
      {Shape::tetrahedron, {{0, 1, 2, 3}}},
      {Shape::pyramid, {{0, 1, 2, 4}, {0, 2, 3, 4}}},
      {Shape::prism, {{0, 1, 2, 3}, {1, 2, 3, 4}, {2, 3, 4, 5}}},
      {Shape::hexahedron,
       {{0, 1, 2, 6}, {0, 2, 3, 6}, {0, 3, 7, 6}, {0, 7, 4, 6}, {0, 4, 5, 6}, {0, 5, 1, 6}}}};
  return cuts.at(shape);
}

// The rows that are missing are those of the identity.
Mat3 metric_of(const Mat3& edges, int dimension) {
  Mat3 metric = edges * transpose(edges);
  for (int d = dimension; d < 3; ++d) metric[d][d] = 1;
  return metric;
}

struct StraightSimplex {
  StraightSimplex(const LooseCell& cell, const std::vector<int>& corners)
      : origin(cell.nodes[corners[0]]) {
    for (int c = 1; c < count(corners); ++c) edges[c - 1] = cell.nodes[corners[c]] - origin;
    const Mat3 metric = metric_of(edges, count(corners) - 1);
    measure = std::sqrt(std::max(det(metric), 0.0));
    to_local = inverse(metric) * edges;
  }

  Vec3 origin;
  Mat3 edges, to_local;
  double measure;  // against the reference simplex
};

// A corner of a piece: its coordinates in the first simplex, and its position on the second.
struct PieceCorner {
  Vec3 local, position;
};
using Piece = std::array<PieceCorner, 4>;

template <class Take>
void clip(const Piece& piece, int dimension, int face, const Take& take) {
  if (face > dimension) return take(piece);
  const auto height = [&](int c) {
    const Vec3& r = piece[c].local;
    return face < dimension ? r[face] : 1 - r[0] - r[1] - r[2];
  };
  int inside = 0;
  int outside = 0;
  for (int c = 1; c <= dimension; ++c) {
    inside = height(c) > height(inside) ? c : inside;
    outside = height(c) < height(outside) ? c : outside;
  }
  if (height(inside) <= on_the_face) return;
  if (height(outside) >= -on_the_face) return clip(piece, dimension, face + 1, take);
  const double share = height(inside) / (height(inside) - height(outside));
  const auto between = [&](Vec3 PieceCorner::*of) {
    return piece[inside].*of + share * (piece[outside].*of - piece[inside].*of);
  };
  for (const int replaced : {outside, inside}) {
    Piece half = piece;
    half[replaced] = {between(&PieceCorner::local), between(&PieceCorner::position)};
    clip(half, dimension, face, take);
  }
}

Mat3 edges_of(const Piece& piece, int dimension, Vec3 PieceCorner::*of) {
  Mat3 edges;
  for (int c = 0; c < dimension; ++c) edges[c] = piece[c + 1].*of - piece[0].*of;
  return edges;
}

double local_measure(const Piece& piece, int dimension) {
  Mat3 edges = edges_of(piece, dimension, &PieceCorner::local);
  for (int d = dimension; d < 3; ++d) edges[d] = identity[d];
  return std::abs(det(edges));
}

const Rule& kept_rule(Shape shape, int degree) {
  thread_local std::map<std::pair<Shape, int>, Rule> rules;
  const auto [known, is_new] = rules.try_emplace({shape, degree});
  if (is_new) known->second = quadrature(shape, -1, degree);
  return known->second;
}

// The place of a reference point as seen from x, and the tangents there.
std::pair<Vec3, Mat3> map_at(const LooseCell& cell, const Vec3& reference, const Vec3& x) {
  thread_local std::vector<double> basis;
  basis.resize(4 * cell.nodes.size());
  cell.geometry->evaluate(reference, basis.data());
  Vec3 place;
  Mat3 tangents;
  for (std::size_t i = 0; i < cell.nodes.size(); ++i) {
    const Vec3 node = cell.nodes[i] - x;
    place += basis[4 * i] * node;
    tangents += outer(Vec3{basis[4 * i + 1], basis[4 * i + 2], basis[4 * i + 3]}, node);
  }
  return {place, tangents};
}

}  // namespace

// The Gauss-Newton method, as in `cell_finder.cpp`.
Vec3 LooseCell::reference_of(const Vec3& x) const {
  constexpr int most_steps = 20;
  const ReferenceCell& cell = reference_cell(geometry->shape());
  Vec3 reference = cell.centre();
  for (int k = 0; k < most_steps; ++k) {
    const auto [miss, tangents] = map_at(*this, reference, x);
    const Vec3 step = inverse(metric_of(tangents, cell.dimension)) * (tangents * miss);
    reference -= step;
    if (geometry->is_affine() || !(norm(step) > 1e-9)) break;
  }
  return reference;
}

Vec3 LooseCell::centre() const {
  return map_at(*this, reference_cell(geometry->shape()).centre(), {}).first;
}

Vec3 LooseCell::normal_at(const Vec3& reference) const {
  const Mat3 tangents = map_at(*this, reference, nodes[0]).second;
  return cross(tangents[0], geometry->shape() == Shape::line ? identity[2] : tangents[1]);
}

BoundingBox LooseCell::box(double margin) const {
  BoundingBox around;
  for (const Vec3& x : nodes) around.add({x, x});
  const Vec3 pad = margin * norm(around.high - around.low) * Vec3{1, 1, 1};
  return {around.low - pad, around.high + pad};
}

NearCells::NearCells(const Communicator& comm, std::span<const LooseCell> own,
                     std::span<const LooseCell> offered, double margin)
    : margin_(margin) {
  constexpr std::size_t boxes_of_a_rank = 64;
  std::vector<BoundingBox> boxes;
  for (const LooseCell& cell : own) boxes.push_back(cell.box(margin));
  boxes = std::vector(BoxTree(std::move(boxes)).cover(boxes_of_a_rank));
  std::vector<int> ranks = comm.gather(std::vector(boxes.size(), comm.rank()));
  boxes = comm.gather(std::move(boxes));
  comm.broadcast(ranks);
  comm.broadcast(boxes);
  const BoxTree of_ranks(std::move(boxes));

  Mail<double> mail;
  for (const LooseCell& cell : offered) {
    int last = -1;
    of_ranks.for_each_meeting(cell.box(margin), [&](std::size_t box) {
      if (std::exchange(last, ranks[box]) == last) return;
      std::vector<double>& words = mail[last];
      const Element& geometry = *cell.geometry;
      words.insert(words.end(),
                   {static_cast<double>(geometry.shape()), static_cast<double>(geometry.order()),
                    geometry.is_complete() ? 1.0 : 0.0, static_cast<double>(cell.load.size()),
                    std::bit_cast<double>(cell.key)});
      for (const Vec3& x : cell.nodes)
        words.insert(words.end(), x.entries.begin(), x.entries.end());
      words.insert(words.end(), cell.load.begin(), cell.load.end());
    });
  }
  boxes.clear();
  for (const auto& [from, words] : comm.exchange(std::move(mail))) {
    for (const double* word = words.data(); word != words.data() + words.size();) {
      const Element& geometry =
          lagrange_element(static_cast<Shape>(word[0]), static_cast<int>(word[1]), word[2] != 0);
      const auto load = static_cast<Index>(word[3]);
      LooseCell& cell =
          cells_.emplace_back(LooseCell{&geometry, {}, {}, std::bit_cast<Index>(word[4])});
      for (word += 5; count(cell.nodes) < geometry.size(); word += 3)
        cell.nodes.emplace_back(word[0], word[1], word[2]);
      cell.load.assign(word, word + load);
      word += load;
      boxes.push_back(cell.box(margin));
    }
  }
  tree_ = BoxTree(std::move(boxes));
}

std::vector<const LooseCell*> NearCells::near(const LooseCell& cell) const {
  std::vector<const LooseCell*> found;
  tree_.for_each_meeting(cell.box(margin_), [&](std::size_t k) { found.push_back(&cells_[k]); });
  std::ranges::sort(found, {}, &LooseCell::key);
  return found;
}

void for_common_points(const LooseCell& a, const LooseCell& b, int degree,
                       const CommonPoint& visit) {
  const int dimension = dimension_of(a.geometry->shape());
  constexpr std::array shapes{Shape::line, Shape::triangle, Shape::tetrahedron};
  const Rule& rule = kept_rule(shapes[dimension - 1], degree);
  for (const std::vector<int>& of_a : simplices_of(a.geometry->shape())) {
    const StraightSimplex first(a, of_a);
    if (!(first.measure > 0)) continue;
    const auto take = [&](const Piece& piece) {
      const double measure = local_measure(piece, dimension);
      const Mat3 in_first = transpose(edges_of(piece, dimension, &PieceCorner::local));
      const Mat3 on_second = transpose(edges_of(piece, dimension, &PieceCorner::position));
      for (std::size_t q = 0; q < rule.points.size() && measure > on_the_face * on_the_face; ++q) {
        const Vec3 local = piece[0].local + in_first * rule.points[q];
        visit(a.reference_of(first.origin + transpose(first.edges) * local),
              b.reference_of(piece[0].position + on_second * rule.points[q]),
              rule.weights[q] * measure * first.measure);
      }
    };
    for (const std::vector<int>& of_b : simplices_of(b.geometry->shape())) {
      Piece whole;
      for (int c = 0; c <= dimension; ++c)
        whole[c] = {first.to_local * (b.nodes[of_b[c]] - first.origin), b.nodes[of_b[c]]};
      if (local_measure(whole, dimension) * first.measure >
          least_facing * StraightSimplex(b, of_b).measure)
        clip(whole, dimension, 0, take);
    }
  }
}

// Halving puts the corners at whole multiples of a power of 1/2, so rounding finds them exactly.
NestedCell::NestedCell(const LooseCell& small, const LooseCell& large) : small_(small) {
  const Element& geometry = *small.geometry;
  const ReferenceCell& cell = reference_cell(geometry.shape());
  const BoundingBox around = large.box(geometry.order() > 1 ? 0.25 : 1e-9);
  const auto is_around = [&](const Vec3& x) { return around.meets({x, x}); };
  if (&geometry != large.geometry || geometry.shape() == Shape::pyramid ||
      !std::ranges::all_of(small.nodes, is_around))
    return;
  const auto place_of = [&](const Vec3& corner) {
    constexpr double finest = 1 << 16;
    const Vec3 r = large.reference_of(
        small.nodes[std::ranges::find(cell.corners, corner) - cell.corners.begin()]);
    return make_vec([&](int d) { return std::round(r[d] * finest) / finest; });
  };
  origin_ = place_of({});
  for (int d = 0; d < cell.dimension; ++d) axes_[d] = place_of(identity[d]) - origin_;
  axes_ = transpose(axes_);

  const double rounding = 1e-13 * (norm(around.low) + norm(around.high));
  for (int k = 0; k < geometry.size(); ++k) {
    const Vec3 place = origin_ + axes_ * geometry.nodes()[k];
    if (!(cell.distance_outside(place) <= on_the_face &&
          norm(map_at(large, place, small.nodes[k]).first) <= rounding))
      return;
  }
  share_ = std::abs(det(axes_));
}

void NestedCell::for_points(int degree, const CommonPoint& visit) const {
  const Element& geometry = *small_.geometry;
  const int dimension = dimension_of(geometry.shape());
  const int of_measure = is_simplex(geometry.shape()) ? dimension * (geometry.order() - 1)
                                                      : dimension * geometry.order() - 1;
  const Rule& rule = kept_rule(geometry.shape(), degree + of_measure);
  for (std::size_t q = 0; q < rule.points.size(); ++q) {
    const Mat3 tangents = map_at(small_, rule.points[q], small_.nodes[0]).second;
    visit(rule.points[q], origin_ + axes_ * rule.points[q],
          rule.weights[q] * std::sqrt(det(metric_of(tangents, dimension))));
  }
}

}  // namespace milpa::detail
