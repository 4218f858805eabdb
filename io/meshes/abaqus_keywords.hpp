#pragma once

#include <milpa/io/meshes/abaqus_deck.hpp>

namespace milpa::detail {

/// Spells out a card's keyword, and the parameters of one that makes the mesh. Throws if a short
/// form is ambiguous, or if the keyword changes the mesh in a way that is not supported. Notes what
/// it does not know.
void spell_out(AbaqusCard& card, PassedOver& unknown);

/// Whether a word can only be a parameter of a keyword that makes the mesh, and one that takes no
/// value.
bool is_abaqus_flag(std::string_view word);

}  // namespace milpa::detail
