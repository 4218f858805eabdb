#pragma once

namespace milpa {

/// The shapes of cells and of their parts.
enum class Shape { point, line, triangle, quadrilateral, tetrahedron, hexahedron, prism, pyramid };

}  // namespace milpa
