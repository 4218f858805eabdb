#pragma once

#include <milpa/io/checkpoint.hpp>
#include <milpa/io/checkpoints/claim.hpp>

namespace milpa::detail {

/// When a checkpoint is due: by counts, by the clock, on signals, and on `milpa stop`.
class Schedule {
 public:
  enum class Due { no, periodic, stop };

  /// Collective. Listens for the signals that the options name, and claims the file.
  Schedule(Communicator comm, const Path& path, const CheckpointOptions& options);
  Schedule(const Schedule&) = delete;
  Schedule& operator=(const Schedule&) = delete;
  ~Schedule();

  /// Collective. After `count` iterations or steps, of which this run did those after `first`. A
  /// save will take about `bytes`.
  Due due(int count, int first, double bytes);
  /// Collective.
  bool told_to_stop() const;
  /// After each attempt to write, which began at this time.
  void note_write(double start);

  double seconds_writing = 0;

 private:
  bool has_heard_stop() const;
  void stop_listening();

  Communicator comm_;
  CheckpointOptions options_;
  int saves_asked_, stops_asked_;  // by signals, before this or until last looked at
  double made_at_ = MPI_Wtime(), written_at_ = made_at_;
  std::optional<double> asked_at_, longest_write_;
  std::shared_ptr<Claim> claim_;  // on rank 0
  mutable double looked_at_ = made_at_ - 1;
  mutable bool is_requested_ = false;
};

}  // namespace milpa::detail
