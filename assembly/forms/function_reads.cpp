#include <cstring>

#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {

void FunctionReads::check(const Function& f) const {
  const std::shared_ptr<FunctionValues>& values = FunctionAccess::values(f).of;
  if (const MeshPart& own = SpaceData::of(f.space()).part();
      &own != &mesh_ && !own.is_facets_of(mesh_))
    fail("the function '{}' lives on another mesh than the form", f.name());
  if (&values->vector == unknown_) {
    fail(
        "the residual reads the function '{}' as a coefficient, but that is the unknown which "
        "newton changes; write the lambda's own argument, or read a copy that holds the old values",
        f.name());
  }
  if (&values->vector == differentiated) {
    fail(
        "a lambda reads the function '{}' itself, so its derivative by that would be lost; write "
        "the lambda's own argument",
        f.name());
  }
  if (const auto origin = FunctionAccess::captured_from(f)) {
    const DistributedVector& original =
        &origin->vector == unknown_ ? *first_guess_ : origin->vector;
    if (std::memcmp(original.data(), values->vector.data(), sizeof(double) * original.size()) !=
        0) {
      fail(
          "the form has captured the function '{}' by value, and that has changed since; capture "
          "it by reference, as with [&], or a copy of it that is to stay as it is",
          f.name());
    }
  }
  if (mesh_.comm.size() > 1 && std::ranges::count(functions_on(mesh_), values) == 0)
    fail("the function '{}' was made inside the form; make it before, on all ranks", f.name());
}

const DistributedVector& FunctionReads::read(const Function& f, bool with_ghost_cells) {
  const std::shared_ptr<FunctionValues>& values = FunctionAccess::values(f).of;
  if (std::ranges::count(checked_, values) == 0) {
    check(f);
    checked_.push_back(values);
  }
  if (mesh_.comm.size() == 1) return values->vector;

  const Wish wish(values, with_ghost_cells && !SpaceData::of(values->space).part().parent);
  while (!fetched_.contains(wish)) meet(&wish);
  const std::optional<DistributedVector>& copy = fetched_.at(wish);
  return copy ? *copy : values->vector;
}

void FunctionReads::serve() {
  while (mesh_.comm.size() > 1 && meet(nullptr)) {
  }
}

// Grants one rank's wish, and returns whether there was any. Ranks name a function to each other by
// its place in the mesh's list.
bool FunctionReads::meet(const Wish* wish) {
  const std::vector<std::shared_ptr<FunctionValues>> functions = functions_on(mesh_);
  int wanted = -1;
  if (wish != nullptr) {
    const auto place =
        static_cast<int>(std::ranges::find(functions, wish->first) - functions.begin());
    wanted = 2 * place + (wish->second ? 1 : 0);
  }
  if (!lists_differ_) {
    as_collective([&] {
      std::array<int, 3> agreed{wanted, count(functions), -count(functions)};
      mesh_.comm.reduce(std::span<int>(agreed), MPI_MAX);
      wanted = agreed[0];
      lists_differ_ = wanted >= 0 && agreed[1] != -agreed[2];
      if (wanted >= 0 && !lists_differ_) fetch({functions[wanted / 2], wanted % 2 != 0});
    });
  }
  if (lists_differ_)
    fail("a Function exists on some ranks only; make and copy functions on all ranks");
  return wanted >= 0;
}

void FunctionReads::fetch(const Wish& wish) {
  const auto& [values, with_ghost_cells] = wish;
  std::optional<DistributedVector>& copy = fetched_[wish];
  if (with_ghost_cells)
    copy.emplace(DofMap(SpaceData::of(values->space), true).map()) = values->vector;
  (copy ? *copy : values->vector).update_externals();
}

}  // namespace milpa::detail
