#pragma once

#include <string>
#include <vector>

namespace milpa::detail {

/// A call from the user's code into Milpa.
struct UserCall {
  std::string name;   ///< of Milpa's function, such as "Cg::solve"
  std::string place;  ///< "FILE:LINE", or nothing if the program has no debug information
};

/// This thread's return addresses, as text that another process can read. It is quick.
std::string call_stack();

/// The user's calls on such a stack, the innermost first. There are several where Milpa has called
/// the user back. It runs `addr2line`; without that, the places are unknown.
std::vector<UserCall> user_calls(const std::string& stack);

}  // namespace milpa::detail
