// The life of a channel. Freeing a communicator is collective, so no destructor may do it. A
// channel hangs on the application's communicator as an attribute, and is closed when that is
// freed; if Milpa's objects still use it, it stays until MPI ends.
//
// Closing does not wait. A rank enters a barrier once its notes have been read, so none is under
// way when that ends, and then the duplicates can go.
#include <algorithm>
#include <chrono>
#include <mutex>
#include <thread>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

using SharedChannel = std::shared_ptr<Channel>;

// It is never destroyed, since MPI may be ended by a function that `exit` calls.
struct OpenChannels {
  std::mutex guard;
  std::vector<SharedChannel> all;
};
OpenChannels& open_channels() {
  static auto* const channels = new OpenChannels;
  return *channels;
}

void forget_read_notes(Channel& channel) {
  channel.notes.remove_if([](auto& note) {
    int read = 0;
    MPI_Test(&note.first, &read, MPI_STATUS_IGNORE);
    return read != 0;
  });
}

bool has_finished_closing(Channel& channel) {
  answer_notes(channel);
  forget_read_notes(channel);
  if (!channel.notes.empty()) return false;
  if (!channel.closing) MPI_Ibarrier(channel.watch, &channel.closing.emplace());
  int done = 0;
  MPI_Test(&*channel.closing, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

void free_closed_channels() {
  const std::scoped_lock lock(open_channels().guard);
  std::erase_if(open_channels().all, [](const SharedChannel& channel) {
    if (!channel->closed || !has_finished_closing(*channel)) return false;
    MPI_Comm_free(&channel->data);
    MPI_Comm_free(&channel->watch);
    return true;
  });
}

// Until all ranks are here, another may be waiting for this one in a call that it never made.
void close_all_channels() {
  std::vector<SharedChannel>& all = open_channels().all;
  activity().finalizing = true;
  for (const SharedChannel& channel : all) channel->closed = true;
  while (std::ranges::count_if(all, [](auto& c) { return !has_finished_closing(*c); }) > 0)
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  all.clear();
}

int drop_channel(MPI_Comm /*comm*/, int /*key*/, void* attribute, void* /*extra*/) {
  const std::unique_ptr<SharedChannel> channel(static_cast<SharedChannel*>(attribute));
  (*channel)->original = MPI_COMM_NULL;
  if ((*channel)->closed || channel->use_count() > 2) return MPI_SUCCESS;  // this, and the list's
  (*channel)->closed = true;
  free_closed_channels();
  return MPI_SUCCESS;
}

int key_of_channels() {
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, drop_channel, &key, nullptr);
  at_finalize(close_all_channels);
  return key;
}

}  // namespace

SharedChannel Channel::open(MPI_Comm comm) {
  int started = 0;
  int finalized = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finalized);
  if (started == 0 || finalized != 0)
    fail("MPI is not running; use milpa::run, or call MPI_Init first");
  if (comm == MPI_COMM_NULL)
    fail("the communicator is MPI_COMM_NULL; this rank is not part of the group");

  static const int key = key_of_channels();
  void* attribute = nullptr;
  int found = 0;
  MPI_Comm_get_attr(comm, key, &attribute, &found);
  if (found != 0) return *static_cast<SharedChannel*>(attribute);

  free_closed_channels();
  auto channel = std::make_shared<Channel>();
  channel->original = comm;
  MPI_Comm_rank(comm, &channel->rank);
  MPI_Comm_size(comm, &channel->ranks);
  for (MPI_Comm* duplicate : {&channel->data, &channel->watch}) {
    if (MPI_Comm_dup(comm, duplicate) != MPI_SUCCESS)
      fail<Error>("MPI could not duplicate the communicator");
    // MPI's state is undefined after an error, so calls on the duplicates end the job rather than
    // return a code.
    MPI_Comm_set_errhandler(*duplicate, MPI_ERRORS_ARE_FATAL);
  }
  MPI_Comm_set_attr(comm, key, new SharedChannel(channel));
  const std::scoped_lock lock(open_channels().guard);
  return open_channels().all.emplace_back(channel);
}

void Channel::send_note(int to, Tag tag, std::string text) {
  forget_read_notes(*this);
  auto& [request, kept] = notes.emplace_back(MPI_REQUEST_NULL, std::move(text));
  MPI_Issend(kept.data(), static_cast<int>(kept.size()), MPI_BYTE, to, tag, watch, &request);
}

std::optional<std::pair<int, std::string>> Channel::read_note(Tag tag) const {
  int has_come = 0;
  MPI_Status status;
  MPI_Iprobe(MPI_ANY_SOURCE, tag, watch, &has_come, &status);
  if (has_come == 0) return std::nullopt;
  int length = 0;
  MPI_Get_count(&status, MPI_BYTE, &length);
  std::string text(length, '\0');
  MPI_Recv(text.data(), length, MPI_BYTE, status.MPI_SOURCE, tag, watch, MPI_STATUS_IGNORE);
  return std::pair(status.MPI_SOURCE, std::move(text));
}

// Where several threads may call MPI, one that waits says nothing about the others' channels.
std::vector<Channel*> channels_beside(Channel& channel) {
  int threads = MPI_THREAD_SINGLE;
  MPI_Query_thread(&threads);
  if (threads == MPI_THREAD_MULTIPLE) return {&channel};
  std::vector<Channel*> all;
  for (const SharedChannel& other : open_channels().all) all.push_back(other.get());
  return all;
}

// MPI_Finalize begins by deleting the attributes of MPI_COMM_SELF.
void at_finalize(void (*work)()) {
  const auto call = [](MPI_Comm /*comm*/, int /*key*/, void* attribute, void* /*extra*/) {
    reinterpret_cast<void (*)()>(attribute)();
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, call, &key, nullptr);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, reinterpret_cast<void*>(work));
  MPI_Comm_free_keyval(&key);
}

}  // namespace milpa::detail
