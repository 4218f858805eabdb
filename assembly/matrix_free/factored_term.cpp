// Sum factorization (Orszag, J. Comput. Phys. 37, 1980). On a cube, the basis and the rule are
// products of those on a line. So the values at the points take one small matrix along each axis in
// turn,
//     u = (B x B x B) x,    du/dr_0 = (I x I x D) u,
// which costs p^4 where the whole table would cost p^6. D differentiates at the points themselves.
// The coefficients are kept in reference coordinates, with the weights in them, so the product
// needs no geometry.
#include <numeric>

#include <milpa/assembly/matrix_free/stored_term.hpp>

namespace milpa::detail {
namespace {

struct LineMatrix {
  int rows = 0, columns = 0;
  std::vector<double> entries = {};

  template <class Entry>
  static LineMatrix of(int rows, int columns, const Entry& entry) {
    LineMatrix a{rows, columns};
    for (int k = 0; k < rows * columns; ++k) a.entries.push_back(entry(k / columns, k % columns));
    return a;
  }
  double operator()(int i, int j) const { return entries[i * columns + j]; }
  LineMatrix transposed() const {
    return of(columns, rows, [this](int i, int j) { return (*this)(j, i); });
  }
};

// Applies a matrix along one axis of an array. The axes before it have `inner` places in all, and
// those after it `outer`.
struct Sweep {
  const LineMatrix& a;
  const Lanes* from;
  Lanes* to;
  long inner, outer;
  bool adds = false;

  template <int N>
  void square() const {
    with_lanes([entries = a.entries.data(), all = *this](auto part) MILPA_INLINE {
      for (long o = 0; o < all.outer; ++o) {
        for (long first = o * N * all.inner, end = first + all.inner; first < end; ++first) {
          typename decltype(part)::Register x[N];
          for (int k = 0; k < N; ++k) x[k] = part(all.from[first + k * all.inner]);
          for (int r = 0; r < N; ++r) {
            auto sum = entries[Index{r} * N] * x[0];
            for (int k = 1; k < N; ++k) sum += entries[r * N + k] * x[k];
            part(all.to[first + r * all.inner]) =
                all.adds ? sum + part(all.to[first + r * all.inner]) : sum;
          }
        }
      }
    });
  }

  void run() const {
    constexpr std::array fixed{&Sweep::square<3>, &Sweep::square<4>, &Sweep::square<5>,
                               &Sweep::square<6>, &Sweep::square<7>, &Sweep::square<8>,
                               &Sweep::square<9>};
    if (a.rows == a.columns && a.rows >= 3 && a.rows < 3 + count(fixed))
      return (this->*fixed[a.rows - 3])();
    with_lanes([this](auto part) MILPA_INLINE {
      for (long k = 0; k < outer * inner; ++k) {
        Lanes* out = to + k / inner * a.rows * inner + k % inner;
        multiply_lanes(part, {a.entries.data(), a.rows, a.columns, a.columns, 1},
                       from + k / inner * a.columns * inner + k % inner, inner,
                       [&](long r, const auto& sum) MILPA_INLINE {
                         part(out[r * inner]) = adds ? sum + part(out[r * inner]) : sum;
                       });
      }
    });
  }
};

long to_the(int base, int exponent) {
  return exponent == 0 ? 1 : base * to_the(base, exponent - 1);
}

class FactoredTerm final : public StoredTerm {
 public:
  FactoredTerm(const SpaceData& space, const CellTable& dofs,
               std::shared_ptr<TermCoefficients> coefficients, int points_on_axis)
      : space_(space),
        dofs_(dofs),
        term_(std::move(coefficients)),
        geometry_(term_->batch().geometry()),
        dimension_(space.part().dimension),
        points_(geometry_.points()),
        rows_(component_slots * points_ * space.components, Lanes{}),
        work_(3 * points_) {
    const std::vector<Vec3>& nodes = space.elements[geometry_.block()]->nodes;
    order_.resize(nodes.size());
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::sort(order_, {}, [&](int i) {
      return std::array{std::lround(1e6 * nodes[i][2]), std::lround(1e6 * nodes[i][1]),
                        std::lround(1e6 * nodes[i][0])};
    });

    std::vector<double> axis;
    for (int i = 0; i <= space.order; ++i) axis.push_back(nodes[order_[i]][0]);
    const std::vector<double> points = gauss_points(points_on_axis);
    const auto table = [&](const std::vector<double>& of, int derivative) {
      return LineMatrix::of(points_on_axis, count(of), [&](int q, int i) {
        return lagrange_polynomial(of, i, points[q])[derivative];
      });
    };
    basis_ = {table(axis, 0), table(axis, 1)};
    derivatives_ = table(points, 1);
    basis_back_ = basis_[0].transposed();
    derivatives_back_ = derivatives_.transposed();
  }

  void store(std::span<const Local> cells, VectorSink& diagonal) override {
    const Coefficients all = in_reference(term_->sample(cells));
    Batch& batch = batches_.emplace_back(Batch{cells});
    batch.indices.reserve(order_.size() * lanes);
    for (const int node : order_) {
      for (int lane = 0; lane < lanes; ++lane)
        batch.indices.push_back(dofs_.of(geometry_.block(), geometry_.cell(lane))[node] *
                                space_.components);
    }

    // A coefficient that equals its mirror image is kept only once.
    std::vector<const Buffer<Lanes>*> kept;
    std::map<std::pair<int, int>, int> places;
    for (const auto& [rows, values] : all) {
      const auto mirror = all.find({rows.second, rows.first});
      const bool is_known =
          rows.first > rows.second && mirror != all.end() && are_equal(values, mirror->second);
      places[rows] = is_known ? places.at(mirror->first) : count(kept);
      if (!is_known) kept.push_back(&values);
      batch.entries.push_back({rows.first, rows.second, places[rows]});
    }

    batch.values.resize(kept.size() * points_);
    for (std::size_t k = 0; k < batch.values.size(); ++k)
      batch.values[k] = (*kept[k % kept.size()])[k / kept.size()];
    add_diagonal(all, diagonal);
  }

  void multiply(const double* x, double* y, VectorSink& /*sink*/) override {
    for (const Batch& batch : batches_) {
      for (int c = 0; c < space_.components; ++c) {
        gather(batch, x + c);
        along_all_axes({basis_.data(), basis_.data(), basis_.data()}, nodal(), row(c, 0));
        for (int d = 0; d < dimension_; ++d)
          along(d, derivatives_, row(c, 0), row(c, 1 + d), false);
      }
      apply_coefficients(batch);
      for (int c = 0; c < space_.components; ++c) {
        for (int d = 0; d < dimension_; ++d)
          along(d, derivatives_back_, row(c, 1 + d), row(c, 0), true);
        along_all_axes({&basis_back_, &basis_back_, &basis_back_}, row(c, 0), nodal());
        scatter(batch, y + c);
      }
    }
  }

 private:
  // By test row and trial row. A component has a row for its value, and one for each reference
  // derivative.
  using Coefficients = std::map<std::pair<int, int>, Buffer<Lanes>>;
  struct Entry {
    int test, trial, place;
  };
  struct Batch {
    std::span<const Local> cells;
    Buffer<Local> indices = {};  // of the first component, by node and lane
    std::vector<Entry> entries = {};
    Buffer<Lanes> values = {};  // by point, and then by place; a symmetric pair has one place
  };

  Lanes* row(long component, int r) { return &rows_[(component * component_slots + r) * points_]; }
  Lanes* nodal() { return &work_[2 * points_]; }

  // Meanwhile the processor fetches the coefficients, which would else be waited for.
  void gather(const Batch& batch, const double* x) {
    const long n = count(order_);
    const long share = std::ssize(batch.values) / n;
    const Local* entries = batch.indices.data();
    const Lanes* ahead = batch.values.data();
    for (Lanes& values : std::span(nodal(), n)) {
      for (long k = 0; k < share; ++k) __builtin_prefetch(ahead++, 0, 2);
      for (int lane = 0; lane < lanes; ++lane) values[lane] = x[*entries++];
    }
  }

  void scatter(const Batch& batch, double* y) {
    const Local* entries = batch.indices.data();
    const int cells = count(batch.cells);
    for (const Lanes& values : std::span(nodal(), order_.size())) {
      for (int lane = 0; lane < cells; ++lane) y[entries[lane]] += values[lane];
      entries += lanes;
    }
  }

  void along(int axis, const LineMatrix& a, const Lanes* from, Lanes* to, bool adds) const {
    Sweep{a, from, to, to_the(a.rows, axis), to_the(a.columns, dimension_ - 1 - axis), adds}.run();
  }
  void along_all_axes(const std::array<const LineMatrix*, 3>& matrices, const Lanes* from,
                      Lanes* to, bool adds = false) {
    for (int d = 0; d < dimension_; ++d) {
      Lanes* next = d + 1 == dimension_ ? to : &work_[d * points_];
      along(d, *matrices[d], std::exchange(from, next), next, adds && next == to);
    }
  }

  // Diffusion in 3D, whose six coefficients and three derivatives fit in registers.
  void apply_symmetric(const Batch& batch) {
    with_lanes([points = points_, all = rows_.data(), values = batch.values.data()](auto part)
                   MILPA_INLINE {
                     for (long q = 0; q < points; ++q) {
                       const auto c = [&](long k) MILPA_INLINE { return part(values[6 * q + k]); };
                       const auto x = part(all[points + q]);
                       const auto y = part(all[2 * points + q]);
                       const auto z = part(all[3 * points + q]);
                       part(all[q]) = decltype(x){};
                       part(all[points + q]) = c(0) * x + c(1) * y + c(2) * z;
                       part(all[2 * points + q]) = c(1) * x + c(3) * y + c(4) * z;
                       part(all[3 * points + q]) = c(2) * x + c(4) * y + c(5) * z;
                     }
                   });
  }

  void apply_coefficients(const Batch& batch) {
    const bool is_diffusion = space_.components == 1 && dimension_ == 3 &&
                              batch.entries.size() == 9 && batch.entries[0].test == 1 &&
                              batch.entries[0].trial == 1 &&
                              std::ssize(batch.values) == 6 * points_;
    if (is_diffusion) return apply_symmetric(batch);
    with_lanes([&, points = points_, all = rows_.data(),
                rows = component_slots * space_.components](auto part) MILPA_INLINE {
      using Register = typename decltype(part)::Register;
      const long places = std::ssize(batch.values) / points;
      const Entry* end = batch.entries.data() + batch.entries.size();
      Register unknown[vector_slots];
      for (long q = 0; q < points; ++q) {
        const Lanes* values = batch.values.data() + q * places;
        const Entry* entry = batch.entries.data();
        for (int r = 0; r < rows; ++r) unknown[r] = part(all[r * points + q]);
        for (int r = 0; r < rows; ++r) {
          Register sum{};
          for (; entry != end && entry->test == r; ++entry)
            sum += part(values[entry->place]) * unknown[entry->trial];
          part(all[r * points + q]) = sum;
        }
      }
    });
  }

  // d/dx_d is the sum over k of (dr_k/dx_d) d/dr_k.
  Coefficients in_reference(const std::vector<TermDerivatives::Pair>& pairs) const {
    Coefficients all;
    const auto rows_of = [&](int slot) { return slot % component_slots == 0 ? 1 : dimension_; };
    for (const TermDerivatives::Pair& pair : pairs) {
      const int d = pair.test % component_slots - 1;
      const int e = pair.trial % component_slots - 1;
      for (int k = 0; k < rows_of(pair.test) * rows_of(pair.trial); ++k) {
        const int r = k / rows_of(pair.trial);
        const int s = k % rows_of(pair.trial);
        Buffer<Lanes>& sums =
            all[{d < 0 ? pair.test : pair.test - d + r, e < 0 ? pair.trial : pair.trial - e + s}];
        sums.resize(points_, Lanes{});
        with_lanes([&](auto part) MILPA_INLINE {
          for (int q = 0; q < points_; ++q) {
            auto value = part(geometry_.weight(q)) * part(pair.at_points[q]);
            if (d >= 0) value *= part(geometry_.frame(q).inverse[r][d]);
            if (e >= 0) value *= part(geometry_.frame(q).inverse[s][e]);
            part(sums[q]) += value;
          }
        });
      }
    }
    return all;
  }

  static bool are_equal(const Buffer<Lanes>& a, const Buffer<Lanes>& b) {
    for (std::size_t k = 0; k < a.size() * lanes; ++k) {
      const double value = a[k / lanes].values[k % lanes];
      if (!(std::abs(value - b[k / lanes].values[k % lanes]) <= 1e-13 * std::abs(value)))
        return false;
    }
    return true;
  }

  // The product of two basis functions' rows is a product along the axes too.
  void add_diagonal(const Coefficients& all, VectorSink& diagonal) {
    Buffer<Lanes> entries(order_.size() * space_.components);
    for (int c = 0; c < space_.components; ++c) {
      std::fill_n(nodal(), order_.size(), Lanes{});
      for (const auto& [rows, values] : all) {
        if (rows.first / component_slots != c || rows.second / component_slots != c) continue;
        std::array<LineMatrix, 3> squares;
        for (int d = 0; d < dimension_; ++d) {
          const LineMatrix& test = basis_[rows.first % component_slots == d + 1 ? 1 : 0];
          const LineMatrix& trial = basis_[rows.second % component_slots == d + 1 ? 1 : 0];
          squares[d] = LineMatrix::of(test.columns, test.rows,
                                      [&](int i, int q) { return test(q, i) * trial(q, i); });
        }
        along_all_axes({squares.data(), &squares[1], &squares[2]}, values.data(), nodal(), true);
      }
      for (int i = 0; i < count(order_); ++i)
        entries[order_[i] * space_.components + c] = nodal()[i];
    }
    diagonal.add(term_->batch(), entries.data());
  }

  const SpaceData& space_;
  const CellTable& dofs_;
  std::shared_ptr<TermCoefficients> term_;
  const CellGeometry& geometry_;
  int dimension_;
  long points_;
  std::vector<int> order_;           // the nodes, with the first axis running fastest
  std::array<LineMatrix, 2> basis_;  // B, and its derivatives
  LineMatrix derivatives_, basis_back_, derivatives_back_;
  std::vector<Batch> batches_;
  Buffer<Lanes> rows_, work_;
};

}  // namespace

std::unique_ptr<StoredTerm> factored_term(const DofMap& dofs,
                                          std::shared_ptr<TermCoefficients> coefficients) {
  const SpaceData& space = dofs.space();
  const CellGeometry& geometry = coefficients->batch().geometry();
  const Shape shape = space.part().cells[geometry.block()].shape;
  const bool is_plain = space.has_lagrange_basis() && !space.has_hessian && space.order > 0;
  const auto points =
      static_cast<int>(std::lround(std::pow(geometry.points(), 1.0 / dimension_of(shape))));
  if (!is_plain || geometry.rule().on_facet ||
      (shape != Shape::quadrilateral && shape != Shape::hexahedron) || points <= space.order)
    return nullptr;
  return std::make_unique<FactoredTerm>(space, dofs.cells(), std::move(coefficients), points);
}

}  // namespace milpa::detail
