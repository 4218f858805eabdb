#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/includes.hpp>

namespace milpa::detail {

Path named_file(const Scanner& from, std::string_view name, const Path& other_folder) {
  std::string spelt(name);
  std::ranges::replace(spelt, '\\', '/');
  std::error_code error;
  for (const Path& folder : {other_folder.empty() ? from.path().parent_path() : other_folder,
                             from.path().parent_path()}) {
    if (from.path().empty()) break;  // text that is no file has no neighbours
    const Path path = folder / spelt;
    if (std::filesystem::is_regular_file(path, error)) return path;
    const Path parent = path.has_parent_path() ? path.parent_path() : ".";
    for (const auto& entry : std::filesystem::directory_iterator(parent, error)) {
      if (lower(entry.path().filename().string()) == lower(path.filename().string()) &&
          entry.is_regular_file(error))
        return entry.path();
    }
  }
  from.fail("it needs the file '{}', which is not beside it", printable(name.substr(0, 200)));
}

Scanner& Includes::open(const Scanner& from, std::string_view name, int depth) {
  constexpr int deepest = 10;
  if (depth > deepest)
    from.fail("files include each other more than {} deep, or in a circle", deepest);
  std::error_code error;
  const Path path = named_file(from, name, folder_);
  const Path key = std::filesystem::canonical(path, error);
  auto file = files_.find(key);
  if (file == files_.end()) {
    file = files_.emplace(key, Scanner(path, Scanner::may_be_empty)).first;
    bytes_ += std::ssize(file->second.text());
  } else if ((repeated_ += std::ssize(file->second.text()) + 1000) > 5'000'000 + 20 * bytes_) {
    from.fail("the included files repeat to far more than their size");
  }
  file->second.seek(0);
  return file->second;
}

}  // namespace milpa::detail
