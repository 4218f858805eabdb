#include <array>
#include <atomic>
#include <csignal>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/checkpoints/schedule.hpp>

namespace milpa::detail {
namespace {

constexpr std::array stop_signals{SIGTERM, SIGINT, SIGUSR2};
// Of a busy shared disk, until a write has been timed.
constexpr double assumed_bytes_per_second = 50e6;
// For a request, since each is a call to the file system.
constexpr double seconds_between_looks = 0.02;

std::atomic<int> save_signals_received{0}, stop_signals_received{0};
int stop_listeners = 0;
std::array<struct sigaction, stop_signals.size()> handlers_before;

void listen(int signal, void (*handler)(int), struct sigaction* before) {
  struct sigaction action {};
  action.sa_handler = handler;
  // A second Ctrl-C ends the program. A second SIGTERM must not, as a launcher and a scheduler may
  // each send one.
  action.sa_flags = static_cast<int>(SA_RESTART | (signal == SIGINT ? SA_RESETHAND : 0));
  sigaction(signal, &action, before);
}

}  // namespace

Schedule::Schedule(Communicator comm, const Path& path, const CheckpointOptions& options)
    : comm_(std::move(comm)),
      options_(options),
      saves_asked_(save_signals_received),
      stops_asked_(stop_signals_received) {
  if (options.every < 0 || !(options.every_seconds >= 0) || options.stop_after.value_or(0) < 0 ||
      !(options.stop_after_seconds.value_or(0) >= 0)) {
    fail("a checkpoint's intervals cannot be negative");
  }
  if (options.on_signal)
    listen(
        SIGUSR1, [](int /*signal*/) { ++save_signals_received; }, nullptr);
  if (options.stop_on_signal && stop_listeners++ == 0) {
    for (std::size_t k = 0; k < stop_signals.size(); ++k)
      listen(
          stop_signals[k], [](int /*signal*/) { ++stop_signals_received; }, &handlers_before[k]);
  }
  try {
    comm_.together([&] {
      if (comm_.rank() == 0) claim_ = Claim::take(path);
    });
  } catch (const Error&) {
    stop_listening();
    throw;
  }
}

Schedule::~Schedule() { stop_listening(); }

// A program that was told to stop is on its way out, and a repeated signal would only spoil its
// exit code.
void Schedule::stop_listening() {
  if (!options_.stop_on_signal || --stop_listeners > 0 || stop_signals_received != stops_asked_)
    return;
  for (std::size_t k = 0; k < stop_signals.size(); ++k)
    sigaction(stop_signals[k], &handlers_before[k], nullptr);
}

bool Schedule::has_heard_stop() const {
  if (claim_ && !is_requested_ && MPI_Wtime() - looked_at_ >= seconds_between_looks) {
    is_requested_ = claim_->is_asked_to_stop();
    looked_at_ = MPI_Wtime();
  }
  return is_requested_ || (options_.stop_on_signal && stop_signals_received != stops_asked_);
}

bool Schedule::told_to_stop() const { return comm_.any(has_heard_stop()); }

// A signal that reaches several ranks at different iterations may cause a second write, which does
// no harm.
Schedule::Due Schedule::due(int count, int first, double bytes) {
  const double now = MPI_Wtime();
  // If one more step and a save would pass the time limit, the run must stop now.
  const double last_step = now - std::max(std::exchange(asked_at_, now).value_or(now), written_at_);
  const double saved_after_next =
      now + last_step + longest_write_.value_or(bytes / assumed_bytes_per_second);
  const bool out_of_time = options_.stop_after_seconds &&
                           saved_after_next - made_at_ >= *options_.stop_after_seconds &&
                           count > first;
  const bool stop = out_of_time || (options_.stop_after && count - first >= *options_.stop_after) ||
                    has_heard_stop();

  const int saves = save_signals_received;
  const bool signalled = options_.on_signal && std::exchange(saves_asked_, saves) != saves;
  const bool periodic = signalled ||
                        (options_.every > 0 && count > first && count % options_.every == 0) ||
                        (options_.every_seconds > 0 && now - written_at_ >= options_.every_seconds);
  return static_cast<Due>(comm_.max(stop ? 2 : static_cast<int>(periodic)));
}

void Schedule::note_write(double start) {
  written_at_ = MPI_Wtime();
  seconds_writing += written_at_ - start;
  longest_write_ = std::max(longest_write_.value_or(0), written_at_ - start);
}

}  // namespace milpa::detail
