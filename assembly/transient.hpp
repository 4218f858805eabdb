#pragma once

#include <array>
#include <optional>

#include <milpa/assembly/matrix_free.hpp>
#include <milpa/framework/evolution.hpp>

namespace milpa {
namespace detail {
struct DraftMatrix;

/// Terms whose lambdas take (u, u', v).
template <class... Fields>
struct FormWithRate {
  FormWithRate() = default;
  template <class... Integrands>
  FormWithRate(const Form<Integrands...>& form) {  // NOLINT(google-explicit-constructor)
    compile = [form](const std::shared_ptr<const Given>& rate) {
      return std::apply(
          [&](const auto&... term) {
            return Integrals{compile_with_given<FieldPack<Fields...>, Fields...>(term, rate)...};
          },
          form.terms);
    };
  }

  std::function<Integrals(const std::shared_ptr<const Given>&)> compile;
};
}  // namespace detail

/// The terms of an equation in time, by what their lambdas get as the unknown. Their sum is zero
/// for every v.
template <class... Fields>
struct TransientForms {
  /// Any residual: it may be nonlinear, and have terms without u.
  BilinearForm<Fields...> of_u = {};
  BilinearForm<Fields...> of_rate = {};          ///< linear in u'
  BilinearForm<Fields...> of_acceleration = {};  ///< linear in u''
  /// Any residual whose lambdas take u, then u', and then the test function, as c(u) u' v does.
  detail::FormWithRate<Fields...> of_u_and_rate = {};
};

/// Forms and conditions that may vary in time, for a TimeStepper. Their lambdas get the time from
/// `time()`. Members are collective unless marked local.
class TransientSystem : public Evolution {
 public:
  /// With no terms yet. Local.
  explicit TransientSystem(Space space) : space_(std::move(space)) {}

  /// Adds terms. `space` is the system's own, and tells the lambdas their arguments. `dependence`
  /// is a promise that is not checked, beyond linearity. Local, but collective with
  /// `of_u_and_rate`.
  template <class... Fields>
  void add(const FunctionSpace<Fields...>& space,
           const std::type_identity_t<TransientForms<Fields...>>& forms,
           TimeDependence dependence = TimeDependence::nonlinear) {
    add_terms(space,
              {forms.of_u.integrals, forms.of_rate.integrals, forms.of_acceleration.integrals},
              dependence);
    if (forms.of_u_and_rate.compile) add_joint_terms(forms.of_u_and_rate.compile(given_rate()));
  }
  /// Adds a condition. Local.
  void constrain(const Dirichlet& condition);
  /// Adds a load that is no integral, such as a force on a node: this vector, times a factor that
  /// may follow the time. Local.
  void add_load(DistributedVector load, std::function<double()> factor);

  /// Has the mesh follow a displacement, as `displace` takes it, which may read `time()`. All terms
  /// then vary. They are taken on the mesh of their time, and u' is the rate at a node that moves.
  /// Local.
  void move_mesh(Expression displacement);

  /// The space. Local.
  const Space& space() const { return space_; }
  /// The conditions. Local.
  const Constraints& constraints() const { return constraints_; }
  /// The time at which forms and conditions are being evaluated. Local.
  double time() const { return time_; }
  /// Sets it, as a TimeStepper does. Local.
  virtual void set_time(double time) { time_ = time; }

  /// The residual before the conditions are applied. In a constrained entry it is what the support
  /// must supply.
  DistributedVector imbalance(const TimeState& motion);
  /// The derivative by u of its sum with these weights, as of a reaction.
  DistributedVector imbalance_by_unknown(const TimeState& motion, const DistributedVector& weights);
  /// The terms without the unknown, as a right-hand side, at the present time and without
  /// conditions.
  DistributedVector load() const;
  /// The terms of u, of u' or of u'' (0, 1 or 2) as a matrix with the conditions; nonlinear ones,
  /// about u = 0.
  Matrix matrix(int derivative) const;
  /// The system without the terms of u' and u'', at the present time. It must be linear.
  LinearSystem steady_system() const;

  int time_order() const override;
  DistributedVector residual(const TimeState& motion) override;
  const Matrix& jacobian(const TimeState& motion, double by_rate, double by_acceleration) override;
  std::optional<AnyOperator> matrix_free_jacobian(const TimeState& motion, double by_rate,
                                                  double by_acceleration,
                                                  bool with_offers) override;
  /// The terms of the highest derivative. They are assembled anew for each time, unless they were
  /// added as constant.
  const Matrix& mass(const TimeState& motion) override;
  void constrain_residual(DistributedVector& r) override;
  TimeDependence dependence() const override { return dependence_; }
  double size_of_terms(const TimeState& motion) override;
  void prepare(double time, DistributedVector& u) override;
  void accept(TimeState& motion) override;
  std::vector<Local> algebraic_entries() override;
  std::string why_incompatible(double time, const Matrix& jacobian) override;
  /// The matrix that `jacobian` has filled last, or null. Local.
  const Matrix* last_jacobian() const { return jacobian_ ? &*jacobian_ : nullptr; }

 protected:
  /// Not part of the API. The steady system, if `discretize` would give it no matrix.
  std::optional<DiscreteSystem> steady_system_without_matrix() const;
  /// Not part of the API. Lets the next Jacobian have another pattern, or more terms.
  void forget_jacobian() { jacobian_.reset(); }

 private:
  using Terms = std::array<detail::Integrals, 3>;
  void add_terms(const Space& space, const Terms& terms, TimeDependence dependence);
  std::shared_ptr<const detail::Given> given_rate();
  void add_joint_terms(const detail::Integrals& terms);
  void go_to(double time);
  void show(const TimeState& motion, double by_rate);
  const Matrix* kept_matrix(int derivative);
  DistributedVector kept_load();
  std::optional<DistributedVector> residual_from_jacobian(const TimeState& motion);

  Space space_;
  Terms terms_;  // with the unknown, by its derivative
  detail::Integrals loads_;
  detail::Integrals joint_terms_;  // of u and u'; they are among those of u too
  std::optional<Function> rate_;   // for those
  std::shared_ptr<detail::Given> given_rate_;
  struct OtherLoad {
    std::vector<std::pair<Local, double>> entries;  // those that are not zero
    std::function<double()> factor;
  };
  std::vector<OtherLoad> other_loads_;
  Constraints constraints_;
  TimeDependence dependence_ = TimeDependence::constant;
  std::array<bool, 3> terms_vary_{};
  bool loads_vary_ = false;
  double time_ = 0;
  std::optional<Expression> displacement_;

  std::optional<Matrix> jacobian_, mass_;
  double mass_made_for_ = 0;                   // the time
  std::array<double, 3> jacobian_made_for_{};  // the time, and the two factors
  std::array<std::optional<Matrix>, 3> constant_matrices_;
  std::array<std::shared_ptr<const detail::DraftMatrix>, 3> constant_values_;
  std::optional<DistributedVector> constant_load_;
};

}  // namespace milpa
