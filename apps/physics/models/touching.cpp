// A model's contacts, as the conditions that a stepper has it revise.
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics {
namespace {

std::vector<Contact> contacts_of(const detail::Equations& equations) {
  std::vector<Contact> contacts;
  for (const detail::BoundaryPart& part : equations.parts) {
    if (part.contact) contacts.push_back(*part.contact);
  }
  return contacts;
}

}  // namespace

// While the load drives some motion that nothing resists, more nodes are made to touch.
void Model::hold_by_contact(const TimeState& motion) {
  forget_jacobian();
  if (!equations_->may_lose_hold) return;
  const DistributedVector u = equations_->primary_part(motion.u);
  for (bool is_first = true;; is_first = false) {
    const Matrix& derivative = jacobian(motion, 0, 0);
    const std::string why =
        derivative.null_space().empty() ? "" : why_incompatible(motion.time, derivative);
    forget_jacobian();
    if (why.empty()) return;
    constexpr int most_losses = 5;
    bool is_widened = false;
    for (Contact& contact : contacts_of(*equations_)) is_widened = contact.widen(u) || is_widened;
    if (!is_widened || (is_first && ++equations_->times_lost > most_losses))
      detail::refuse(
          "the problem has too few constraints: contact does not hold the body, since {}", why);
  }
}

bool Model::start_conditions(const TimeState& motion) {
  std::vector<Contact> contacts = contacts_of(*equations_);
  if (contacts.empty()) return false;
  set_time(motion.time);
  for (Contact& contact : contacts) contact.start(equations_->primary_part(motion.u));
  equations_->times_lost = 0;
  hold_by_contact(motion);
  return true;
}

bool Model::revise_conditions(const TimeState& motion) {
  const DistributedVector u = equations_->primary_part(motion.u);
  const DistributedVector forces = equations_->primary_part(imbalance(motion));
  bool has_changed = false;
  for (Contact& contact : contacts_of(*equations_))
    has_changed = contact.revise(u, forces) || has_changed;
  if (has_changed) hold_by_contact(motion);
  return has_changed;
}

}  // namespace milpa::physics
