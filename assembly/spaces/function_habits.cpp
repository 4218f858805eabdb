// A Function is a space, a name and a vector. Programs also count on three habits that a plain
// value would not have. They are all here, and nothing else depends on how they work.
//  1. A field that is changed on the spot, as in `w.field(0) = u`, changes w. The copy notes what
//     it held, and hands back the changes when it ends.
//  2. Conditions, steppers and checkpoints follow a variable through a swap. They refer to its
//     first values, so the variable takes those back when it is assigned to again.
//  3. A form that has captured a Function by value is refused once the original has changed. So the
//     copy remembers the original.
#include <utility>

#include <milpa/assembly/spaces/function_access.hpp>

namespace milpa::detail {
namespace {

thread_local int capturing = 0;

}  // namespace

Capturing::Capturing() { ++capturing; }
Capturing::~Capturing() { --capturing; }

// While a form is made, `source` is a member of the user's lambda. What that has captured is the
// Function that it was copied from.
void FunctionHabits::note_copy(const FunctionHabits& source, int field) {
  if (capturing > 0 && field < 0) {
    kind_ = Kind::captured;
    if (source.field_ < 0) origin_ = source.origin_;
    return;
  }
  kind_ = Kind::copy;
  origin_ = source.values_.of;
  field_ = field;
}

void FunctionHabits::note_sharing(const FunctionHabits* source) {
  const std::shared_ptr<FunctionValues> original =
      source != nullptr ? source->captured_from() : nullptr;
  kind_ = original ? Kind::captured : Kind::shared;
  origin_ = original;
}

void FunctionHabits::note_move(FunctionHabits& source) noexcept {
  kind_ = source.kind_ == Kind::shared ? Kind::shared : Kind::own;
  origin_.reset();
  moved_away_.reset();
  field_ = -1;
  if (kind_ == Kind::shared || !values_.of) return;
  values_.of->holder = this;
  source.moved_away_ = values_.of;
}

// Whoever holds them now gets a copy.
void FunctionHabits::regain_values() {
  values_ = {std::exchange(moved_away_, {}).lock()};
  FunctionHabits* const holder = values_.of ? std::exchange(values_.of->holder, nullptr) : nullptr;
  if (holder == nullptr) return;
  holder->values_ = new_values(values_.of->space);
  holder->values_.of->vector = values_.of->vector;
}

void FunctionHabits::note_change(bool of_temporary) {
  if (before_) return;
  if (of_temporary) {
    if (field_ >= 0) before_ = std::make_unique<DistributedVector>(values_.of->vector);
  } else if (kind_ != Kind::own) {
    kind_ = Kind::own;
    origin_.reset();
    field_ = -1;
  }
}

// Only what has changed goes back, since the whole may have changed meanwhile too.
FunctionHabits::~FunctionHabits() {
  if (!values_.of) return;
  if (values_.of->holder == this) values_.of->holder = nullptr;
  const std::shared_ptr<FunctionValues> whole = before_ ? origin_.lock() : nullptr;
  const DistributedVector& now = values_.of->vector;
  if (!whole || now.data() == nullptr) return;
  SpaceData::of(whole->space)
      .for_entries_of(SpaceData::of(values_.of->space), field_, [&](Local i, Local entry) {
        if (now[i] != (*before_)[i]) whole->vector[entry] = now[i];
      });
}

std::optional<FieldValues> FunctionHabits::copied_field() const {
  const std::shared_ptr<FunctionValues> whole = field_ >= 0 && !before_ ? origin_.lock() : nullptr;
  if (!whole) return std::nullopt;
  return FieldValues{whole, field_, !SpaceData::of(values_.of->space).fields.empty()};
}

std::shared_ptr<FunctionValues> FunctionHabits::captured_from() const {
  return kind_ == Kind::captured ? origin_.lock() : nullptr;
}

}  // namespace milpa::detail
