#pragma once

// A released path.
#include <milpa/assembly/forms/templates/unknown.hpp>
