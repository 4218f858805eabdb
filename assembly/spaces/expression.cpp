// Expressions, and the share of one that each plain field of a space takes.
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

const char* value_in_words(Compound kind) {
  if (kind == Compound::complex) return "complex";
  return kind == Compound::list ? "given for each component" : "a matrix";
}

}  // namespace

// A plain value is the real part of a complex field, and stands for every part of the others.
Expression FunctionAccess::part(const Expression& expression, const SpaceData& field, int k) {
  const FieldValues& values = expression.function_;
  const SpaceData* source = values.of ? &SpaceData::of(space_of(values)) : nullptr;
  if (source != nullptr ? source->fields.empty() : expression.compound_ == Compound::none)
    return field.compound == Compound::complex && k > 0 ? 0.0 : expression;
  if (source != nullptr) {
    if (source->compound != field.compound || source->fields.size() != field.fields.size())
      fail("a Function of {} has no values for a field of {}", source->in_words(),
           field.in_words());
    return view(member_of(values, k));
  }

  const bool is_symmetric = field.compound == Compound::symmetric;
  if (expression.compound_ != (is_symmetric ? Compound::tensor : field.compound))
    fail("a value is {}, but its field is {}", value_in_words(expression.compound_),
         field.in_words());
  Expression plain = expression;
  plain.compound_ = Compound::none;
  if (!is_symmetric) {
    plain.f_ = [f = expression.f_, k](const Vec3& x, int /*part*/) { return f(x, k); };
    return plain;
  }
  const auto [i, j] = field.place_of_part(k);
  plain.is_vector_ = false;
  plain.f_ = [f = expression.f_, i = i, j = j](const Vec3& x, int /*part*/) {
    return part_of_value(i == j ? f(x, i)[i] : (f(x, i)[j] + f(x, j)[i]) / 2, 0);
  };
  return plain;
}

std::vector<Expression> parts_for(const Expression& expression, const SpaceData& space,
                                  const char* user) {
  if (space.fields.empty()) return {expression};
  std::vector<Expression> parts;
  if (space.compound != Compound::none) {
    for (int k = 0; k < count(space.fields); ++k)
      parts.push_back(FunctionAccess::part(expression, space, k));
    return parts;
  }
  const FieldValues& values = FunctionAccess::values(expression);
  if (!values.of || SpaceData::of(space_of(values)).members.size() != space.members.size())
    fail("{} takes one field, not a mixed space; use Function::field", user);
  for (int k = 0; k < count(space.members); ++k) {
    const Function member = FunctionAccess::view(member_of(values, k));
    std::ranges::copy(parts_for(member, SpaceData::of(space.members[k]), user),
                      std::back_inserter(parts));
  }
  return parts;
}

}  // namespace detail

Expression::Expression(const Function& f)
    : f_([](const Vec3& /*x*/, int /*part*/) -> Vec3 {
        throw InputError("a Function has values at other points only through probe");
      }),
      is_vector_(f.is_vector_),
      function_(f.values_) {}

Expression::Expression(Function&& f) : Expression(f) {
  function_ = f.habits_.copied_field().value_or(function_);
}

Expression::Expression(const FunctionView& f) : Expression(f.in_forms()) {}

void Expression::refuse_compound() const {
  detail::fail("a value is {}, but a real number or vector is needed",
               detail::value_in_words(compound_));
}

}  // namespace milpa
