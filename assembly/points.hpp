#pragma once

// A released path.
#include <milpa/assembly/forms/templates/points.hpp>
