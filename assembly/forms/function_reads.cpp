#include <cstring>

#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {

void FunctionReads::note(const Function& f) {
  const std::shared_ptr<FunctionValues>& values = FunctionAccess::values(f).of;
  if (std::ranges::count(noted_, values) > 0) return;
  if (&SpaceData::of(f.space()).part() != &mesh_.original())
    fail("the function '{}' lives on another mesh than the form", f.name());
  if (&values->vector == unknown_) {
    fail(
        "the residual reads the function '{}' as a coefficient, but that is the unknown which newton changes; write "
        "the "
        "lambda's own argument, or read a copy that holds the old values",
        f.name());
  }
  if (const auto origin = FunctionAccess::captured_from(f)) {
    const DistributedVector& original = &origin->vector == unknown_ ? *first_guess_ : origin->vector;
    if (std::memcmp(original.data(), values->vector.data(), sizeof(double) * original.size()) != 0) {
      fail(
          "the form has captured the function '{}' by value, and that has changed since; capture it by reference, as "
          "with [&], or a copy of it that is to stay as it is",
          f.name());
    }
  }
  if (mesh_.comm.size() > 1 && std::ranges::count(functions_on(mesh_.original()), values) == 0)
    fail("the function '{}' was made inside the form; make it before, on all ranks", f.name());
  noted_.push_back(values);
}

bool FunctionReads::has_fetched(const FunctionValues& values) const {
  return mesh_.comm.size() == 1 ||
         std::ranges::any_of(fetched_, [&](const auto& known) { return known.get() == &values; });
}

bool FunctionReads::fetch(bool all) {
  const Communicator& comm = mesh_.comm;
  const auto is_new = [this](const auto& values) { return !has_fetched(*values); };
  if (comm.size() == 1 || (!all && !comm.any(std::ranges::any_of(noted_, is_new)))) return false;

  const Functions functions = functions_on(mesh_.original());
  std::array<int, 2> counts{count(functions), -count(functions)};
  comm.reduce(std::span<int>(counts), MPI_MAX);
  if (counts[0] != -counts[1]) fail("a Function exists on some ranks only; make and copy functions on all ranks");
  std::vector<int> wanted;
  for (const auto& values : functions) wanted.push_back(all || std::ranges::count(noted_, values) > 0 ? 1 : 0);
  comm.reduce(std::span(wanted), MPI_MAX);
  for (std::size_t k = 0; k < functions.size(); ++k) {
    if (wanted[k] == 0 || !is_new(functions[k])) continue;
    FunctionValues& values = *functions[k];
    if (mesh_.narrow != nullptr)
      widened_.try_emplace(&values, SpaceData::of(values.space).on(mesh_).map()).first->second = values.vector;
    vector_of(values).update_externals();
    fetched_.push_back(functions[k]);
  }
  return true;
}

}  // namespace milpa::detail
