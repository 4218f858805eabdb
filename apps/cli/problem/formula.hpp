#pragma once

#include <memory>
#include <string>

#include <milpa/assembly/tensor.hpp>

namespace milpa::cli {

/// A number, or an expression in x, y, z and t.
class Formula {
 public:
  explicit Formula(double value = 0) : value_(value) {}
  /// Throws InputError if the text is no such expression.
  explicit Formula(const std::string& text);

  double operator()(const Vec3& x, double t) const;
  bool varies_in_space() const { return varies_in_space_; }
  bool varies_in_time() const { return varies_in_time_; }

 private:
  struct Parser;
  std::shared_ptr<Parser> parser_;
  double value_ = 0;
  bool varies_in_space_ = false, varies_in_time_ = false;
};

}  // namespace milpa::cli
