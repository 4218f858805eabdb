// The elements hold each solution exactly, so all error comes from the steps. It is the largest
// over all of them.
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/flow.hpp>
#include <milpa/physics/solid.hpp>
#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(physics)

using namespace milpa::physics;

namespace {

using Errors = std::map<std::string, double>;

void note_error(Errors& errors, const std::string& name, double error) {
  errors[name] = std::max(errors[name], std::abs(error));
}

// An error below a tenth of the step's square is of second order, whatever its constant does on the
// way.
void check_second_order(const std::string& problem,
                        const std::function<Errors(double)>& errors_for) {
  const Errors rough = errors_for(0.016);
  const Errors fine = errors_for(0.004);
  for (const auto& [name, error] : rough) {
    const double order = std::log(error / fine.at(name)) / std::log(4);
    BOOST_CHECK_MESSAGE(
        order > 1.8 || fine.at(name) < 0.1 * 0.004 * 0.004,
        problem << ": the " << name << " has order " << order << ", from " << error);
    BOOST_CHECK_MESSAGE(error < 0.02, problem << ": the " << name << " is off by " << error);
  }
}

TimeOptions steps_of(double step) {
  return {.end = 0.24, .step = step, .linear = {.method = Method::lu, .tol = 1e-12}};
}

Mesh two_squares() { return box_mesh(world(), {{2, 1}, Shape::quadrilateral}); }

double in_the_middle(const Space& space, const DistributedVector& values, int field = -1) {
  Function f(space);
  f.vector() = values;
  return (field < 0 ? f : f.field(field)).probe({{0.5, 0.5}})[0][0];
}

constexpr ModelOptions quadratic_in_time{.order = 2, .analysis = Analysis::transient};

}  // namespace

// u = sin(t + 1) (1 + x^2 / k). With a large k it follows its boundary stiffly.
BOOST_AUTO_TEST_CASE(heat_has_values_rates_and_reactions_of_second_order) {
  for (const double k : {1.0, 1e4}) {
    for (const std::string rest : {"", " + 0 * t", " + 0 * u"}) {
      const std::string shape = "(1 + x^2 / " + std::to_string(k) + ")";
      check_second_order("k = " + std::to_string(k) + rest, [&](double step) {
        Diffusion heat(two_squares(),
                       {.conductivity = std::to_string(k) + rest,
                        .source = "cos(t + 1) * " + shape + " - 2 * sin(t + 1)",
                        .initial = "sin(1) * " + shape},
                       {{.on = "right", .value = "sin(t + 1) * " + shape}}, quadratic_in_time);
        Errors errors;
        for (const auto stepper = heat.make_stepper(steps_of(step)); !stepper->finished();) {
          stepper->step().require_converged();
          const double phase = stepper->time() + 1;
          note_error(errors, "value",
                     in_the_middle(heat.space(), heat.solution().vector()) -
                         std::sin(phase) * (1 + 0.25 / k));
          note_error(
              errors, "rate",
              in_the_middle(heat.space(), stepper->rate()) - std::cos(phase) * (1 + 0.25 / k));
          note_error(errors, "reaction", heat.reactions()[0][0] - 2 * std::sin(phase));
        }
        return errors;
      });
    }
  }
}

// u = sin(t + 1) (a + x (2 - x) / E), where the left end moves by a. The right one is free.
BOOST_AUTO_TEST_CASE(a_solid_has_values_rates_and_reactions_of_second_order) {
  for (const auto& [young, motion] : {std::pair(1.0, 0.0), {1.0, 1.0}, {1e7, 1.0}}) {
    for (const bool is_linear : {true, false}) {
      const std::string shape =
          "(" + std::to_string(motion) + " + x * (2 - x) / " + std::to_string(young) + ")";
      check_second_order(
          shape + (is_linear ? "" : ", by Newton"), [&, e = young, a = motion](double step) {
            Solid::Parameters material{.young = e, .poisson = 0, .density = 1};
            material.body_force = {"sin(t + 1) * (2 - " + shape + ")", 0};
            material.initial = {"sin(1) * " + shape, 0};
            material.initial_velocity = {"cos(1) * " + shape, 0};
            if (!is_linear)
              std::tie(material.law, material.yield_stress) = std::pair(Solid::Law::plastic, 1e9);
            Solid bar(two_squares(), material,
                      {{.on = "left", .value = {"sin(t + 1) * " + shape, 0}}}, quadratic_in_time);
            Errors errors;
            for (const auto stepper = bar.make_stepper(steps_of(step)); !stepper->finished();) {
              stepper->step().require_converged();
              const double phase = stepper->time() + 1;
              note_error(errors, "value",
                         in_the_middle(bar.space(), bar.solution().vector()) -
                             std::sin(phase) * (a + 0.75 / e));
              note_error(
                  errors, "rate",
                  in_the_middle(bar.space(), stepper->rate()) - std::cos(phase) * (a + 0.75 / e));
              // The start excites vibrations that the step cannot follow.
              if (e > 1 && stepper->time() < 0.15) continue;
              note_error(errors, "reaction", bar.reactions()[0][0] + 2 * std::sin(phase));
            }
            return errors;
          });
    }
  }
}

BOOST_AUTO_TEST_CASE(a_flow_has_pressures_and_forces_of_second_order) {
  check_second_order("a plug", [](double step) {
    Flow plug(box_mesh(world(), {{2, 2}, Shape::triangle}),
              {.viscosity = 0.1, .density = 2, .initial = {"sin(1)", 0}},
              {{.on = {"left", "bottom", "top"}, .value = {"sin(t + 1)", 0}}}, quadratic_in_time);
    Errors errors;
    for (const auto stepper = plug.make_stepper(steps_of(step)); !stepper->finished();) {
      stepper->step().require_converged();
      const double acceleration = std::cos(stepper->time() + 1);
      note_error(errors, "rate", in_the_middle(plug.space(), stepper->rate(), 0) - acceleration);
      note_error(errors, "pressure",
                 in_the_middle(plug.space(), plug.solution().vector(), 1) - acceleration);
      note_error(errors, "reaction", plug.reactions()[0][0] - 2 * acceleration);
    }
    return errors;
  });
}

// u'' + p = 0 with u = sin(t + 1), beside p = u or beside p' + p = u + u'. The user may put the
// state back on that solution before each step.
BOOST_AUTO_TEST_CASE(each_field_of_a_system_is_of_second_order_also_if_the_user_changes_it) {
  const FunctionSpace V(two_squares(), Lagrange{1});
  const FunctionSpace W(V, V);
  for (const int variant : {0, 1, 2, 3, 4, 5, 6, 7}) {
    const bool has_first_order = (variant & 1) != 0, is_changed = (variant & 2) != 0;
    const TimeDependence promise =
        (variant & 4) != 0 ? TimeDependence::nonlinear : TimeDependence::constant;
    check_second_order("variant " + std::to_string(variant), [&](double step) {
      TransientSystem system(W);
      system.add(
          W,
          {.of_u = cells([](auto u, auto p, auto v, auto q) { return p * v + (p - u) * q; }),
           .of_acceleration = cells([](auto u, auto /*p*/, auto v, auto /*q*/) { return u * v; })},
          promise);
      if (has_first_order)
        system.add(
            W, {.of_rate = cells([](auto u, auto p, auto /*v*/, auto q) { return (p - u) * q; })},
            promise);
      DistributedVector w(W.map(), std::sin(1));
      TimeStepper stepper(system, w, steps_of(step));
      stepper.set_rate(DistributedVector(W.map(), std::cos(1)));
      Errors errors;
      while (!stepper.finished()) {
        if (is_changed) w.fill(std::sin(stepper.time() + 1));
        stepper.step().require_converged();
        for (const int k : {0, 1}) {
          note_error(errors, "value " + std::to_string(k),
                     in_the_middle(W, w, k) - std::sin(stepper.time() + 1));
          // The midpoint rule needs three steps of one length for the rate of an algebraic field.
          const bool is_extrapolated =
              k == 1 && !has_first_order && promise == TimeDependence::constant;
          if (is_extrapolated && (is_changed || stepper.steps() < 3)) continue;
          note_error(errors, "rate " + std::to_string(k),
                     in_the_middle(W, stepper.rate(), k) - std::cos(stepper.time() + 1));
        }
      }
      return errors;
    });
  }
}

// (1 + u) u' = 1, so that u = sqrt(1 + 2 t) - 1.
BOOST_AUTO_TEST_CASE(a_form_that_reads_the_stepped_function_is_of_second_order) {
  const FunctionSpace V(two_squares(), Lagrange{1});
  for (const TimeDependence promise : {TimeDependence::matrix_varies, TimeDependence::nonlinear}) {
    check_second_order("a capacity", [&](double step) {
      Function u(V);
      TransientSystem system(V);
      system.add(V,
                 {.of_u = cells([](auto v) { return -v; }),
                  .of_rate = cells(
                      [&](auto rate, auto v, At at) { return (1 + at.value(u)) * rate * v; })},
                 promise);
      TimeStepper stepper(system, u.vector(), steps_of(step));
      stepper.run().require_converged();
      return Errors{{"value", std::abs(in_the_middle(V, u.vector()) - std::sqrt(1.48) + 1)},
                    {"rate", std::abs(in_the_middle(V, stepper.rate()) - 1 / std::sqrt(1.48))}};
    });
  }
}

BOOST_AUTO_TEST_CASE(a_load_that_is_switched_between_steps_acts_for_whole_steps) {
  const FunctionSpace V(two_squares(), Lagrange{1});
  double power = 0;
  TransientSystem system(V);
  system.add(V,
             {.of_u = cells([&](auto v) { return -(power + (system.time() > 0.5 ? 10 : 0)) * v; }),
              .of_rate = cells([](auto rate, auto v) { return rate * v; })},
             TimeDependence::load_varies);
  DistributedVector u(V.map());
  for (TimeStepper stepper(system, u, {.end = 1, .step = 0.125, .linear = {.tol = 1e-12}});
       !stepper.finished();) {
    power = stepper.steps();
    stepper.step().require_converged();
  }
  BOOST_CHECK_CLOSE_FRACTION(in_the_middle(V, u), 28 * 0.125 + 5, 1e-10);
}

// The support of a bar of impedance 1 moves at a speed of 1, and stops. The wave has not come back
// by the end.
BOOST_AUTO_TEST_CASE(a_kink_in_a_motion_leaves_no_oscillation) {
  for (const double step : {0.02, 0.0047}) {
    Solid bar(box_mesh(world(), {{60, 1}, Shape::quadrilateral}),
              {.young = 1, .poisson = 0, .density = 1},
              {{.on = "left", .value = {"min(t, 0.4)", 0}}}, quadratic_in_time);
    Function velocity(bar.space());
    for (const auto stepper = bar.make_stepper({.end = 0.9, .step = step}); !stepper->finished();) {
      stepper->step().require_converged();
      const bool moves = stepper->time() < 0.4 + 1e-9;
      const double since_kink = stepper->time() - (moves ? 0 : 0.4);
      if (!moves && since_kink < 0.99 * step) continue;  // the blow lies within this step
      velocity.vector() = stepper->rate();
      BOOST_CHECK_SMALL(velocity.probe({{0, 0.5}})[0][0] - (moves ? 1 : 0), 1e-9);
      // The mesh itself rings, by some tenths at first and then ever less.
      BOOST_CHECK_SMALL(bar.reactions()[0][0] - (moves ? 1 : 0), since_kink > 0.25 ? 0.1 : 0.6);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_bar_that_hits_a_wall_stays_at_rest_there) {
  Solid bar(box_mesh(world(), {{20, 1}, Shape::quadrilateral}),
            {.young = 1, .poisson = 0, .density = 1, .initial_velocity = {-1, 0}},
            {{.on = "left", .value = 0}}, quadratic_in_time);
  Function velocity(bar.space());
  for (const auto stepper = bar.make_stepper({.end = 0.1, .step = 0.02}); !stepper->finished();) {
    stepper->step().require_converged();
    velocity.vector() = stepper->rate();
    BOOST_CHECK_SMALL(velocity.probe({{0, 0.5}})[0][0], 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(a_solution_may_decay_to_nothing) {
  for (const char* reaction : {"1000", "1000 + u * u"}) {
    Diffusion heat(two_squares(), {.reaction = reaction, .initial = 1},
                   {{.on = "left", .value = 0}}, {.analysis = Analysis::transient});
    BOOST_CHECK(heat.make_stepper({.end = 1.2, .step = 0.002})->run().converged());
    BOOST_CHECK_SMALL(norm(heat.solution().vector()), 1e-250);
  }
}

BOOST_AUTO_TEST_CASE(a_blow_up_gets_a_warning_and_a_jump_none) {
  const auto warnings = [](const char* source, const char* value) {
    Diffusion heat(two_squares(), {.source = source}, {{.on = "left", .value = value}},
                   {.analysis = Analysis::transient});
    const SolveResult result = heat.make_stepper({.end = 1, .tol = 1e-3})->run();
    return result.converged() && !result.warnings.empty() ? result.warnings[0] : result.message;
  };
  BOOST_CHECK(warnings("1 / (0.53 - t)^2", "0").find("at t = 0.5") != std::string::npos);
  BOOST_CHECK(warnings("-1 / abs(0.53 - t)", "0").find("at t = 0.5") != std::string::npos);
  BOOST_CHECK_EQUAL(warnings("t < 0.33 ? 0 : 1", "t < 0.66 ? 0 : 1"), "");
}

BOOST_AUTO_TEST_SUITE_END()
