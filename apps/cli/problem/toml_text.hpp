#pragma once

#include <string>

namespace milpa::cli {

/// The text with Fortran's exponents, as in 1.5D-3, written with an e. Quoted text is left alone.
std::string with_plain_exponents(std::string text);

/// Throws, naming the line, if the text is so long or so deeply nested that the TOML parser would
/// be at risk.
void check_toml_limits(const std::string& text, const std::string& name);

}  // namespace milpa::cli
