#pragma once

#include <fmt/format.h>

#include <milpa/framework/error.hpp>

namespace milpa::physics::detail {

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> format, Args&&... args) {
  throw InputError(fmt::format(format, std::forward<Args>(args)...));
}

/// Runs `work`, and puts a name before the message of any InputError.
template <class Work>
auto under_name(const std::string& name, const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    refuse("{}: {}", name, error.what());
  }
}

}  // namespace milpa::physics::detail
