// Runs each file in findings/ through the parser whose name it starts with.
#include <cstdint>
#include <cstdlib>
#include <filesystem>

#include <milpa/io/text/encoding.hpp>

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);

int main() {
  int replayed = 0;
  for (const auto& entry :
       std::filesystem::directory_iterator(MILPA_SOURCE_DIR "/tests/fuzz/findings")) {
    const std::string name = entry.path().filename();
    const std::string bytes = milpa::detail::read_bytes(entry.path());
    setenv("MILPA_PARSER", name.substr(0, name.find('-')).c_str(), 1);
    LLVMFuzzerTestOneInput(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
    ++replayed;
  }
  return replayed > 0 ? 0 : 1;
}
