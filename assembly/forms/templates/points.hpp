#pragma once

#include <utility>

// Not part of the API: what the loop in an application's own code shares with the library. The
// library hands over a batch of up to eight cells, and the loop calls a form's lambda at each of
// their points. Every array holds, for each point of the quadrature rule, some rows of eight
// numbers, one for each cell.

namespace milpa {
class Function;

namespace detail {

inline constexpr int batch_cells = 8;
/// Each component of a field has a slot for its value, and three for its gradient.
inline constexpr int component_slots = 4;
inline constexpr int vector_slots = 3 * component_slots;
/// A scalar with second derivatives is followed by its gradient, as if that were a vector field.
inline constexpr int hessian_slots = component_slots + vector_slots;

/// The bit of a slot's component in a mask. The last one stands for all further ones too.
constexpr unsigned component_bit(int slot) {
  return 1U << (slot < 32 * component_slots ? slot / component_slots : 31);
}
/// The place of a slot in a mask of slots. Those of the last component stand for all further ones.
constexpr int place_in_mask(int slot) { return slot < 64 ? slot : 60 + slot % component_slots; }

/// What a Function must be, to be read in some way.
enum class Reading { scalar, vector, either, hessian };

/// A batch of cells. Nothing is computed for it until a lambda asks: an array is null until its
/// `supply` is called.
struct Points {
  struct Samples {
    const void* function;
    int key;
    const double* rows;  // `vector_slots` for each point
  };

  struct AllSlots {
    const double* rows;  // as `state` has them
    const int* slots;    // as `argument_slots`
  };

  int cells = 0;
  int block = 0;
  const void* mesh = nullptr;
  const double* positions = nullptr;
  const double* normals = nullptr;
  const double* diameters = nullptr;  // one row in all
  const double* state = nullptr;      // a row for each slot of the unknown
  unsigned state_gradients = 0;       // a bit for each component whose gradient is there
  const Samples* samples = nullptr;
  const Samples* samples_end = nullptr;
  unsigned components = 0;  // a bit for each component of the unknown that the cells have
  unsigned hessians = 0;    // a bit for each component of the unknown that has one
  const int* argument_slots = nullptr;  // the first slot of each field of the space, and their end
  Points* outside = nullptr;  // on inner facets, the cells beyond; these are then the cells inside
  int undecided = 0;          // there, a part of every key, unless a side has been chosen

  const double* supply_positions();
  const double* supply_normals();
  const double* supply_diameters();
  void supply_state_gradient(int component);
  const double* supply_samples(const Function& f, Reading reading, bool gradient, int part,
                               int key);
  AllSlots supply_all_slots(const Function& f);
};

/// The point at which this thread is calling a lambda, for a Function that stands in it by itself.
struct Here {
  Points* points = nullptr;
  int q = 0, cell = 0;
  bool nonlinear = false;  // the lambda has done something to the unknown that may not be linear
  bool lost_derivatives = false;  // it has put the unknown into a plain number
};
extern constinit thread_local Here here;

inline constexpr int no_side_chosen = 1 << 20;

/// Throws InputError.
[[noreturn]] void refuse_in_form(const char* message);

/// Throws unless this slot is the value of a field with second derivatives.
inline void require_hessian(int slot) {
  if (slot < 0 || (here.points->hessians & component_bit(slot)) == 0)
    refuse_in_form(
        "hessian takes the unknown or the test function of a field such as "
        "WithHessian{Lagrange{2}}");
}

/// Calls f(0) to f(N - 1) with no loop, so that the compiler soon sees each index as a constant.
template <int N, class F>
constexpr void unrolled(const F& f) {
  [&]<int... K>(std::integer_sequence<int, K...>) {
    (f(K), ...);
  }(std::make_integer_sequence<int, N>{});
}

template <class...>
inline constexpr bool never = false;

}  // namespace detail
}  // namespace milpa
