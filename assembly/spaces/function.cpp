#include <mutex>
#include <numeric>

#include <milpa/assembly/points.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {

constinit thread_local Here here;

void refuse_in_form(const char* message) { throw InputError(message); }

namespace {

thread_local int capturing = 0;

// Only for telling other ranks which Function is meant.
struct Roll {
  std::mutex mutex;
  std::vector<std::weak_ptr<FunctionValues>> functions;
};

Roll& roll() {
  static Roll all;
  return all;
}

bool inside_form_on(const Space& space) {
  return here.points != nullptr && here.points->mesh == &SpaceData::of(space).part();
}

FieldValues new_values(const Space& space) {
  auto values = std::make_shared<FunctionValues>(FunctionValues{space, DistributedVector(space.map())});
  if (inside_form_on(space)) return {values};
  const std::lock_guard lock(roll().mutex);
  std::erase_if(roll().functions, [](const auto& function) { return function.expired(); });
  roll().functions.push_back(values);
  return {values};
}

const Space& space_of(const FieldValues& values) {
  return values.field < 0 ? values.of->space : SpaceData::of(values.of->space).fields[values.field];
}

}  // namespace

Capturing::Capturing() { ++capturing; }
Capturing::~Capturing() { --capturing; }

std::vector<std::shared_ptr<FunctionValues>> functions_on(const MeshPart& mesh) {
  const std::lock_guard lock(roll().mutex);
  std::vector<std::shared_ptr<FunctionValues>> found;
  for (const auto& function : roll().functions) {
    const auto values = function.lock();
    if (values && &SpaceData::of(values->space).part() == &mesh) found.push_back(values);
  }
  return found;
}

std::shared_ptr<FunctionValues> FunctionAccess::captured_from(const Function& f) {
  return f.link_ && f.link_->kind == FunctionLink::Kind::captured ? f.link_->origin.lock() : nullptr;
}

DistributedVector interpolated(const Space& from, const DistributedVector& x, const Space& to) {
  Function source(from);
  source.vector() = x;
  return Function(to).interpolate(source).vector();
}

const SpaceData& single_field(const Space& space, const char* user) {
  const SpaceData& data = SpaceData::of(space);
  if (!data.fields.empty()) fail("{} takes one field, not a mixed space; use Function::field", user);
  return data;
}

}  // namespace detail

using detail::FunctionLink;
using detail::SpaceData;

Expression::Expression(const Function& f)
    : f_([](const Vec3& /*x*/) -> Vec3 {
        throw InputError("a Function has values at other points only through probe");
      }),
      is_vector_(f.is_vector_),
      function_(f.values_) {}

// A field that is named on the spot follows the whole function.
Expression::Expression(Function&& f) : Expression(f) {
  if (!f.link_ || f.link_->field < 0 || f.link_->before) return;
  if (const auto whole = f.link_->origin.lock()) function_ = {whole, f.link_->field};
}

Function::Function(Space space, std::string name)
    : space_(std::move(space)),
      name_(std::move(name)),
      is_vector_(SpaceData::of(space_).is_vector),
      values_(detail::new_values(space_)) {}

Function::Function(detail::FieldValues shared, std::string name)
    : space_(detail::space_of(shared)),
      name_(std::move(name)),
      is_vector_(SpaceData::of(space_).is_vector),
      values_(std::move(shared)),
      link_(std::make_unique<FunctionLink>(FunctionLink{FunctionLink::Kind::view})) {}

Function::Function(const Function& other) : Function(other.values_, other.name_) {
  if (detail::inside_form_on(space_)) {
    if (const auto origin = detail::FunctionAccess::captured_from(other))
      *link_ = {FunctionLink::Kind::captured, origin};
    return;
  }
  values_ = detail::new_values(space_);
  values_.of->vector = other.vector();
  *link_ = {FunctionLink::Kind::copy, other.values_.of};
  if (detail::capturing == 0) return;
  // `other` is a member of the lambda, so what was captured is the one that it was copied from.
  const bool follows = other.link_ && other.link_->field < 0;
  *link_ = {FunctionLink::Kind::captured, follows ? other.link_->origin : std::weak_ptr<detail::FunctionValues>()};
}

Function::Function(const Function& whole, int k, std::string name)
    : Function(detail::FieldValues{whole.values_.of, k}, std::move(name)) {
  if (detail::inside_form_on(space_)) {
    if (const auto origin = detail::FunctionAccess::captured_from(whole))
      *link_ = {FunctionLink::Kind::captured, origin};
    return;
  }
  values_ = detail::new_values(space_);
  DistributedVector& x = values_.of->vector;
  for (Local i = 0; i < x.size(); ++i) x[i] = whole.vector()[SpaceData::of(whole.space_).entry(k, i)];
  *link_ = {FunctionLink::Kind::copy, whole.values_.of, k};
}

Function::Function(Function&& other) noexcept
    : space_(other.space_),
      name_(other.name_),
      is_vector_(other.is_vector_),
      values_(std::move(other.values_)),
      link_(other.link_ && other.link_->kind == FunctionLink::Kind::view ? std::move(other.link_) : nullptr) {
  if (link_ || !values_.of) return;
  values_.of->holder = this;
  other.moved_away_ = values_.of;
}

// Conditions, steppers and checkpoints that were given this function refer to its first values. So that they follow it
// through a swap, it takes those back, and their holder gets a copy.
void Function::regain_values() {
  const std::shared_ptr<detail::FunctionValues> first = std::exchange(moved_away_, {}).lock();
  values_ = first ? detail::FieldValues{first} : detail::new_values(space_);
  Function* const holder = first ? std::exchange(first->holder, nullptr) : nullptr;
  if (holder == nullptr) return;
  holder->values_ = detail::new_values(space_);
  holder->values_.of->vector = first->vector;
}

Function& Function::operator=(const Function& other) & {
  if (this == &other) return *this;
  if (!values_.of) regain_values();
  vector() = other.vector();
  return *this;
}

// NOLINTNEXTLINE(performance-noexcept-move-constructor)
Function& Function::operator=(Function&& other) & {
  if (values_.of || &SpaceData::of(space_) == &SpaceData::of(other.space_)) return *this = other;
  space_ = other.space_;
  is_vector_ = other.is_vector_;
  values_ = std::move(other.values_);
  link_.reset();
  moved_away_.reset();
  if (values_.of) values_.of->holder = this;
  return *this;
}

// Only what has changed goes back, since the whole may have changed meanwhile too.
Function::~Function() {
  if (values_.of && values_.of->holder == this) values_.of->holder = nullptr;
  const auto whole = link_ && link_->before && values_.of ? link_->origin.lock() : nullptr;
  const DistributedVector* now = whole ? &values_.of->vector : nullptr;
  for (Local i = 0; whole && now->data() != nullptr && i < now->size(); ++i) {
    if ((*now)[i] != (*link_->before)[i]) whole->vector[SpaceData::of(whole->space).entry(link_->field, i)] = (*now)[i];
  }
}

Function& Function::as_temporary() {
  if (link_ && link_->field >= 0 && !link_->before) link_->before = values_.of->vector;
  return *this;
}

void Function::prepare_change() {
  if (values_.field >= 0) refuse_view();
  if (!link_->before) link_.reset();  // it is no mere copy any more
}

void Function::refuse_view() const {
  detail::fail("the field '{}' was taken inside a form, where it has no vector; take it before", name_);
}

Function Function::field(int k, std::string name) const {
  const SpaceData& whole = SpaceData::of(space_);
  if (k < 0 || k >= detail::count(whole.fields))
    detail::fail("there is no field {}: the space has {} fields", k, whole.fields.size());
  if (name.empty()) name = name_ + '_' + std::to_string(k);
  return {*this, k, std::move(name)};
}

Function& Function::interpolate(const Expression& expression) & {
  const SpaceData& whole = SpaceData::of(space_);
  const auto& [source, of_field] = detail::FunctionAccess::values(expression);
  const bool is_alike = source && of_field < 0 && SpaceData::of(source->space).fields.size() == whole.fields.size();
  if (!is_alike) detail::single_field(space_, "interpolate");
  for (int k = 0; k < detail::count(whole.parts()); ++k) {
    const SpaceData& space = *whole.parts()[k];
    std::vector<Local> nodes(space.map().owned());
    std::iota(nodes.begin(), nodes.end(), 0);
    const std::vector<Vec3> values =
        detail::values_at_nodes(expression, space, nodes, is_alike ? k : -1, "the interpolated value");
    DistributedVector& x = vector();
    for (const Local i : nodes) {
      for (int c = 0; c < space.components; ++c) x[whole.entry(k, i * space.components + c)] = values[i][c];
    }
  }
  return *this;
}

}  // namespace milpa
