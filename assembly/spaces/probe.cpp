// A function at any points. Each point goes to the ranks whose cells may hold it, and the best
// answer counts.
#include <bit>

#include <milpa/assembly/search/cell_finder.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/probe.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa {
namespace detail {
namespace {

// A mesh only approximates a curved boundary, so a point may lie outside by a share of the nearest
// cell's size. For a probe that covers a circle of eight straight sides. Another mesh of the same
// body may be much finer.
constexpr double reach_of_a_probe = 0.1, reach_of_another_mesh = 0.5;

struct Finding {
  Location location;
  Vec3 value;
};

// Collective. Points that lie in no cell are looked for a second time, further afield.
std::vector<Finding> search(const FunctionValues& function, int field,
                            std::span<const Sample> samples, double most_reach,
                            std::span<const char> blocks) {
  const SpaceData& space = SpaceData::of(function.space);
  const Communicator& comm = space.mesh.comm();
  const CellFinder& finder = CellFinder::of(space.parts()[field]->part());
  function.vector.update_externals();
  std::vector<Finding> best(samples.size());
  for (const double reach : {0.0, most_reach}) {
    std::vector<int> ranks;
    std::vector<Sample> asked;
    std::vector<std::size_t> sample_of;
    for (std::size_t p = 0; p < samples.size(); ++p) {
      if (best[p].location.distance <= 0) continue;
      for (const int rank : finder.ranks_at(samples[p].inside, reach)) {
        ranks.push_back(rank);
        asked.push_back(samples[p]);
        sample_of.push_back(p);
      }
    }
    const std::vector<Finding> findings =
        ask(comm, ranks, std::span<const Sample>(asked), [&](const Sample& sample) {
          const Location found = finder.find(sample.inside, reach, blocks);
          if (found.block < 0) return Finding{};
          const Vec3 reference = sample.x == sample.inside || reach > 0
                                     ? found.reference
                                     : finder.continued(found, sample.x);
          return Finding{found, CellValues(space, field, function.vector, found.block, {reference})
                                    .at(found.cell, 0)};
        });
    for (std::size_t k = 0; k < findings.size(); ++k) {
      if (findings[k].location.is_better_than(best[sample_of[k]].location))
        best[sample_of[k]] = findings[k];
    }
  }
  return best;
}

// Collective. `where` ends the message for a point that was not found.
std::vector<Vec3> values_of(const Communicator& comm, const std::vector<Finding>& findings,
                            std::span<const Sample> samples, const char* where) {
  std::vector<Vec3> values;
  comm.together([&] {
    for (const Finding& finding : findings) {
      const Vec3& x = samples[values.size()].x;
      if (!std::isfinite(norm(x))) fail("a probe's point is not finite");
      if (finding.location.block < 0)
        fail("the point ({:g}, {:g}, {:g}) lies outside the {}", x[0], x[1], x[2], where);
      values.push_back(finding.value);
    }
  });
  return values;
}

// Collective.
bool is_same_on_all_ranks(const Communicator& comm, const std::vector<Vec3>& points) {
  std::uint64_t hash = 0;
  for (const Vec3& point : points) {
    for (const double x : point.entries)
      hash = scramble(hash + 1 + std::bit_cast<std::uint64_t>(x));
  }
  const Index least = comm.min(static_cast<Index>(hash));
  return least == comm.max(static_cast<Index>(hash));
}

}  // namespace

std::vector<Vec3> values_at_samples(const FunctionValues& function, int field,
                                    std::span<const Sample> samples) {
  return values_of(function.space.mesh().comm(),
                   search(function, field, samples, reach_of_another_mesh, {}), samples,
                   "mesh of the function that is interpolated");
}

std::vector<Vec3> values_in_regions(const FunctionValues& function, int field,
                                    std::span<const Sample> samples) {
  constexpr double reach_of_rounding = 1e-6;
  std::vector<Sample> exact;
  for (const Sample& sample : samples) exact.push_back({sample.x, sample.x});
  const std::vector<char>& regions = SpaceData::of(function.space).parts()[field]->regions;
  std::vector<Vec3> values;
  for (const Finding& finding : search(function, field, exact, reach_of_rounding, regions))
    values.push_back(finding.value);
  return values;
}

}  // namespace detail

std::vector<Vec3> Function::probe(const std::vector<Vec3>& points) const {
  const detail::SpaceData& space = detail::single_field(space_, "probe");
  const Communicator& comm = space.mesh.comm();
  if (values_.field >= 0) refuse_view();
  const bool asks_for_all = detail::is_same_on_all_ranks(comm, points);
  std::vector<detail::Sample> samples;
  for (std::size_t p = 0; p < points.size() && (comm.rank() == 0 || !asks_for_all); ++p)
    samples.push_back({points[p], points[p]});
  std::vector<Vec3> values = detail::values_of(
      comm, detail::search(*values_.of, 0, samples, detail::reach_of_a_probe, space.regions),
      samples, space.regions.empty() ? "mesh" : "field's regions");
  if (asks_for_all) comm.broadcast(values);
  return values;
}

}  // namespace milpa
