#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace milpa {

/// The base of Milpa's errors. A collective call that fails throws the same type and message on
/// every rank.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An argument, an option or the content of a file is wrong.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A file could not be opened, read or written.
class FileError : public Error {
 public:
  using Error::Error;
};

/// A factorization or an iteration could not deliver what was asked of it.
class SolveError : public Error {
 public:
  using Error::Error;
};

/// Words for an error about an unknown name: it suggests the nearest of `known`, and lists them.
/// Local.
std::string unknown_name(std::string_view what, std::string_view name,
                         std::span<const std::string> known);

}  // namespace milpa
