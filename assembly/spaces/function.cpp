#include <mutex>
#include <numeric>

#include <milpa/assembly/forms/templates/points.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {
namespace detail {

constinit thread_local Here here;

void refuse_in_form(const char* message) { throw InputError(message); }

namespace {

std::mutex lists_of_functions;  // threads may make Functions on one mesh

bool inside_form_on(const Space& space) {
  if (here.points == nullptr) return false;
  const auto& mesh = *static_cast<const MeshPart*>(here.points->mesh);
  const MeshPart& own = SpaceData::of(space).part();
  return &own == &mesh || own.is_facets_of(mesh) || mesh.is_facets_of(own);
}

std::string name_of_field(const Function& whole, int k, std::string name) {
  return name.empty() ? whole.name() + '_' + std::to_string(k) : std::move(name);
}

// Into a vector of the field's own space.
void copy_out(const FieldValues& from, DistributedVector& to) {
  if (from.field < 0) {
    to = from.of->vector;
    return;
  }
  SpaceData::of(from.of->space)
      .for_entries_of(SpaceData::of(space_of(from)), from.field,
                      [&](Local own, Local whole) { to[own] = from.of->vector[whole]; });
}

}  // namespace

const Space& space_of(const FieldValues& values) {
  if (values.field < 0) return values.of->space;
  const SpaceData& whole = SpaceData::of(values.of->space);
  if (!values.is_compound) return whole.fields[values.field];
  return whole
      .members[std::ranges::find(whole.first_field, values.field) - whole.first_field.begin()];
}

FieldValues member_of(const FieldValues& values, int k) {
  const SpaceData& space = SpaceData::of(space_of(values));
  if (k < 0 || k >= count(space.members))
    fail("there is no field {}: the space has {} fields", k, space.members.size());
  return {values.of, std::max(values.field, 0) + space.first_field[k],
          !SpaceData::of(space.members[k]).fields.empty()};
}

FieldValues new_values(const Space& space) {
  auto values =
      std::make_shared<FunctionValues>(FunctionValues{space, DistributedVector(space.map())});
  if (inside_form_on(space)) return {values};
  const std::lock_guard lock(lists_of_functions);
  auto& list = MeshPart::of(MeshPart::root(space.mesh())).functions;
  std::erase_if(list, [](const auto& function) { return function.expired(); });
  list.push_back(values);
  return {values};
}

std::vector<std::shared_ptr<FunctionValues>> functions_on(const MeshPart& mesh) {
  const std::lock_guard lock(lists_of_functions);
  std::vector<std::shared_ptr<FunctionValues>> found;
  for (const auto& function : (mesh.parent ? MeshPart::of(mesh.parent->mesh) : mesh).functions) {
    if (auto values = function.lock()) found.push_back(std::move(values));
  }
  return found;
}

DistributedVector field_by_field(const Space& from, const DistributedVector& x, const Space& to,
                                 DistributedVector (*take)(const Function&, const Space&)) {
  const SpaceData& old = SpaceData::of(from);
  const SpaceData& whole = SpaceData::of(to);
  DistributedVector y(to.map());
  for (int f = 0; f < count(old.parts()); ++f) {
    Function part(old.fields.empty() ? from : old.fields[f]);
    DistributedVector& values = part.vector();
    for (Local i = 0; i < values.size(); ++i) values[i] = x[old.entry(f, i)];
    const DistributedVector there = take(part, whole.fields.empty() ? to : whole.fields[f]);
    for (Local i = 0; i < there.size(); ++i) y[whole.entry(f, i)] = there[i];
  }
  return y;
}

DistributedVector interpolated(const Space& from, const DistributedVector& x, const Space& to) {
  return field_by_field(from, x, to, [](const Function& f, const Space& space) {
    return DistributedVector(Function(space).interpolate(f).vector());
  });
}

const SpaceData& single_field(const Space& space, const char* user) {
  const SpaceData& data = SpaceData::of(space);
  if (!data.fields.empty())
    fail("{} takes one field, not {}; use Function::field", user,
         data.compound == Compound::none ? "a mixed space" : "all parts of " + data.in_words());
  return data;
}

}  // namespace detail

using detail::SpaceData;

Function::Function(Space space, std::string name)
    : space_(std::move(space)),
      name_(std::move(name)),
      is_vector_(SpaceData::of(space_).is_vector),
      values_(detail::new_values(space_)) {}

Function::Function(detail::FieldValues shared, std::string name)
    : space_(detail::space_of(shared)),
      name_(std::move(name)),
      is_vector_(SpaceData::of(space_).is_vector),
      values_(std::move(shared)) {
  habits_.note_sharing(nullptr);
}

Function::Function(const Function& other) : Function(other, other.values_, other.name_) {}

// Inside a form it shares the values, since a lambda may copy a Function at every point.
Function::Function(const Function& source, const detail::FieldValues& field, std::string name)
    : Function(field, std::move(name)) {
  if (detail::inside_form_on(space_)) {
    habits_.note_sharing(&source.habits_);
    return;
  }
  const detail::FieldValues from = std::exchange(values_, detail::new_values(space_));
  detail::copy_out(from, values_.of->vector);
  habits_.note_copy(source.habits_, field.field);
}

Function::Function(Function&& other) noexcept
    : space_(other.space_),
      name_(other.name_),
      is_vector_(other.is_vector_),
      values_(std::move(other.values_)) {
  habits_.note_move(other.habits_);
}

Function& Function::operator=(const Function& other) & {
  if (this == &other) return *this;
  if (!values_.of) habits_.regain_values();
  if (!values_.of) values_ = detail::new_values(space_);
  vector() = other.vector();
  return *this;
}

// NOLINTNEXTLINE(performance-noexcept-move-constructor)
Function& Function::operator=(Function&& other) & {
  if (values_.of || &SpaceData::of(space_) == &SpaceData::of(other.space_)) return *this = other;
  space_ = other.space_;
  is_vector_ = other.is_vector_;
  values_ = std::move(other.values_);
  habits_.note_move(other.habits_);
  return *this;
}

DistributedVector& Function::vector() & {
  if (values_.field >= 0) refuse_view();
  habits_.note_change(false);
  return values_.of->vector;
}

Function& Function::as_temporary() {
  habits_.note_change(true);
  return *this;
}

void Function::refuse_view() const {
  detail::fail("the field '{}' was taken inside a form, where it has no vector; take it before",
               name_);
}

Function Function::field(int k, std::string name) const& {
  return {*this, detail::member_of(values_, k), detail::name_of_field(*this, k, std::move(name))};
}

FunctionView Function::view(int k, std::string name) {
  habits_.note_change(false);
  return std::as_const(*this).view(k, std::move(name));
}

// NOLINTNEXTLINE(readability-const-return-type)
const FunctionView Function::view(int k, std::string name) const {
  return {*this, detail::member_of(values_, k), detail::name_of_field(*this, k, std::move(name))};
}

Function& Function::interpolate(const Expression& expression) & {
  const SpaceData& whole = SpaceData::of(space_);
  const std::vector<Expression> parts = detail::parts_for(expression, whole, "interpolate");
  for (int k = 0; k < detail::count(whole.parts()); ++k) {
    const SpaceData& space = *whole.parts()[k];
    std::vector<Local> nodes(space.map().owned());
    std::iota(nodes.begin(), nodes.end(), 0);
    const std::vector<Vec3> values =
        detail::values_at_nodes(parts[k], space, nodes, "the interpolated value");
    DistributedVector& x = vector();
    for (const Local i : nodes) {
      for (int c = 0; c < space.components; ++c)
        x[whole.entry(k, i * space.components + c)] = values[i][c];
    }
  }
  make_conforming(whole, vector());
  return *this;
}

FunctionView::FunctionView(const Function& whole, detail::FieldValues field, std::string name)
    : shared_(std::move(field), std::move(name)) {
  shared_.habits_.note_sharing(&whole.habits_);
}

FunctionView::FunctionView(const FunctionView& other)
    : FunctionView(other.shared_, other.shared_.values_, other.name()) {}

FunctionView& FunctionView::operator=(const FunctionView& other) {
  if (this != &other) *this = Function(other);
  return *this;
}

FunctionView& FunctionView::operator=(const Function& values) {
  detail::FunctionValues& whole = *shared_.values_.of;
  const DistributedVector& x = values.vector();
  detail::require_same_layout(space().map(), x.map(), "the field and the function");
  SpaceData::of(whole.space)
      .for_entries_of(SpaceData::of(space()), shared_.values_.field,
                      [&](Local own, Local entry) { whole.vector[entry] = x[own]; });
  return *this;
}

FunctionView& FunctionView::interpolate(const Expression& expression) {
  return *this = Function(space()).interpolate(expression);
}

// The copy forgets where it came from, so that it follows nothing and hands nothing back.
FunctionView::operator Function() const {
  Function copy = shared_;
  if (copy.values_.field < 0) copy.habits_.note_change(false);
  return copy;
}

}  // namespace milpa
