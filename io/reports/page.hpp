#pragma once

#include <milpa/io/reports/pictures.hpp>

namespace milpa::detail {

/// The HTML page with these facts. It cuts long lists short, to stay small. Local.
std::string report_page(Json facts, const std::string& title);

}  // namespace milpa::detail
