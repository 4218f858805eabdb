// What follows from a model's solution.
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics {
namespace {

// A node that is on several surfaces shows the sum of its pressures, and its least gap.
void add_contact_fields(Model& model, detail::Equations& equations, std::vector<Function>& fields) {
  const auto has_contact = [](const detail::BoundaryPart& part) {
    return part.contact.has_value();
  };
  if (std::ranges::none_of(equations.parts, has_contact)) return;
  const DistributedVector imbalance =
      equations.primary_part(model.imbalance(present_motion(model, equations)));
  Function pressure(equations.scalar_space(), "contact_pressure");
  Function gap(equations.scalar_space(), "gap");
  DistributedVector own(gap.space().map());
  DistributedVector is_set(gap.space().map());
  for (const detail::BoundaryPart& part : equations.parts) {
    if (!part.contact) continue;
    const auto weight = [&](const At& at) { return equations.weight(at); };
    copy_by_index(part.contact->pressure(imbalance, weight).vector(), own);
    pressure.vector() += own;
    copy_by_index(part.contact->gap(equations.primary().vector()).vector(), own);
    const DistributedVector marks = detail::indicator(gap.space(), part.on);
    for (Local i = 0; i < own.size(); ++i) {
      if (marks[i] != 0 && (std::exchange(is_set[i], 1) == 0 || own[i] < gap.vector()[i]))
        gap.vector()[i] = own[i];
    }
  }
  fields.push_back(std::move(pressure));
  fields.push_back(std::move(gap));
}

std::vector<Function> fields_of(Model& model, detail::Equations& equations, bool for_file) {
  std::vector<Function> all{model.primary()};
  equations.add_derived(all, for_file);
  if (equations.wants("contact_pressure") || equations.wants("gap"))
    add_contact_fields(model, equations, all);
  if (!equations.chosen_fields) return all;

  const auto is_called = [](const Function& field, const std::string& name) {
    return field.name() == name || field.name().starts_with(name + "_x") ||
           field.name().starts_with(name + "_y") || field.name().starts_with(name + "_z");
  };
  std::vector<Function> chosen{all[0]};
  for (const std::string& name : *equations.chosen_fields) {
    const auto matches = [&](const Function& field) { return is_called(field, name); };
    if (std::ranges::none_of(all, matches))
      detail::refuse(
          "this model has no field '{}'; a tensor goes by its name alone, such as stress", name);
    std::copy_if(all.begin() + 1, all.end(), std::back_inserter(chosen), matches);
  }
  return chosen;
}

}  // namespace

TimeState detail::present_motion(Model& model, detail::Equations& equations) {
  equations.split();
  TimeState motion = equations.last.value_or(TimeState(model.solution().vector()));
  motion.u = model.solution().vector();
  motion.time = model.time();
  return motion;
}

void Model::choose_fields(std::vector<std::string> names) {
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  equations_->chosen_fields = std::move(names);
}

std::vector<Function> Model::fields() { return fields_of(*this, *equations_, false); }
std::vector<Function> Model::file_fields() { return fields_of(*this, *equations_, true); }

// What contact supplies is no support's.
std::vector<Vec3> Model::reactions() {
  const TimeState motion = present_motion(*this, *equations_);
  DistributedVector rest = imbalance(motion);
  const DistributedVector whole = equations_->primary_part(rest);
  DistributedVector of_supports = whole;
  for (const detail::BoundaryPart& part : equations_->parts) {
    if (part.contact) of_supports -= part.contact->forces(whole);
  }
  equations_->put_primary(of_supports, rest);
  std::vector<Vec3> found = find_reactions(*equations_, motion, rest);
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (const auto& contact = equations_->parts[k].contact)
      found[k] += detail::total(contact->forces(whole, false));
  }
  return found;
}

}  // namespace milpa::physics
