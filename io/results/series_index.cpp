// To write the whole index for each new time would take quadratic time. So a long one has spare
// room after its last entry, as a processing instruction, which readers of XML pass over:
//     ENTRIES <?r                 ?> END
//     ENTRIES <?r  NEW <?r        ?> END      the new entry is written, but is still hidden
//     ENTRIES      NEW <?r        ?> END      one small write shows it
// When the room is used up, a new file with more of it takes the place of the old.
#include <cmath>
#include <sstream>
#include <utility>

#include <fcntl.h>
#include <pugixml.hpp>
#include <unistd.h>

#include <milpa/io/results/series_index.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/output_file.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {
namespace {

constexpr std::string_view room_opening = "<?r ";
constexpr Index short_index = 16384;    // bytes; up to this it is simply written whole
constexpr Index most_room = 8'000'000;  // libxml2 refuses an instruction of 10 MB

// The opening stands at a multiple of its length, so that it lies within one sector of the disk.
void open_room(std::string& text, Index offset) {
  while ((offset + std::ssize(text)) % std::ssize(room_opening) != 0) text += ' ';
  text += room_opening;
}

}  // namespace

SeriesIndex::SeriesIndex(Path path, std::string run, bool resumes)
    : path_(std::move(path)), run_(std::move(run)), is_of_another_series_(!resumes) {
  if (std::error_code error; resumes && std::filesystem::exists(path_, error)) read();
}

void SeriesIndex::read() {
  pugi::xml_document document;
  if (document.load_file(path_.c_str()).status != pugi::status_ok)
    fail("{}: the time series to resume is not XML", path_.string());
  const bool xdmf = extension_of(path_) == ".xdmf";
  const pugi::xml_node series =
      document.first_element_by_path(xdmf ? "Xdmf/Domain/Grid" : "VTKFile/Collection");
  if (series.attribute("milpa_run").value() != printable(run_))
    fail(
        "{}: this time series now holds the results of another run; give the resumed one another "
        "output",
        path_.string());
  for (const pugi::xml_node node : series.children(xdmf ? "Grid" : "DataSet")) {
    std::ostringstream xml;
    node.print(xml, "");
    const char* time =
        (xdmf ? node.child("Time").attribute("Value") : node.attribute("timestep")).value();
    entries_.emplace_back(Scanner(path_.string(), "").to_real(time, "a time"), xml.str());
  }
}

void SeriesIndex::cut_back_to(double time) {
  const std::size_t before = entries_.size();
  while (!entries_.empty() && entries_.back().first >= time - 1e-13 * std::abs(time))
    entries_.pop_back();
  if (std::exchange(is_of_another_series_, false) || entries_.size() < before) write_whole();
}

void SeriesIndex::add(double time, std::string xml) {
  entries_.emplace_back(time, std::move(xml));
  if (!append_in_place(entries_.back().second)) write_whole();
}

void SeriesIndex::write_whole() {
  const bool xdmf = extension_of(path_) == ".xdmf";
  std::string text = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  text += xdmf
              ? "\n<Xdmf Version=\"3.0\">\n<Domain>\n<Grid Name=\"series\" GridType=\"Collection\" "
                "CollectionType=\"Temporal\""
              : "\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection";
  text += run_.empty() ? ">\n" : fmt::format(" milpa_run=\"{}\">\n", escape_markup(run_));
  for (const auto& [time, entry] : entries_) text += entry;

  room_begin_ = room_end_ = bytes_ = 0;
  if (std::ssize(text) > short_index) {
    open_room(text, 0);
    room_begin_ = std::ssize(text);
    text.append(std::min(std::ssize(text), most_room), ' ');
    room_end_ = std::ssize(text);
    text += "?>\n";
  }
  text += xdmf ? "</Grid>\n</Domain>\n</Xdmf>\n" : "</Collection>\n</VTKFile>\n";
  write_text(path_, text);
  bytes_ = std::ssize(text);
}

bool SeriesIndex::append_in_place(const std::string& xml) {
  std::string text = xml;
  open_room(text, room_begin_);
  std::error_code error;
  const bool is_as_written = static_cast<Index>(std::filesystem::file_size(path_, error)) == bytes_;
  if (!is_as_written || room_begin_ + std::ssize(text) > room_end_) return false;

  const Index bytes = std::exchange(bytes_, 0);  // after a failure it is written whole
  FileHandle file(path_, O_WRONLY, path_);
  // The system may have cached the file in pieces of megabytes, and would write such a piece back
  // whole.
  posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_DONTNEED);
  file.write(text, room_begin_);
  if (fdatasync(file.descriptor()) != 0) file.fail("write");
  file.write(std::string(room_opening.size(), ' '), room_begin_ - std::ssize(room_opening));
  file.sync_and_close();
  room_begin_ += std::ssize(text);
  bytes_ = bytes;
  return true;
}

}  // namespace milpa::detail
