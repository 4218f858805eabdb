#pragma once

#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// Questions that have been sent to other ranks, which can look at all of them before they answer
/// any.
template <class Question>
class Inquiry {
 public:
  /// Collective. Each question goes to `rank_of(question)`.
  template <class RankOf>
  Inquiry(const Communicator& comm, std::span<const Question> questions, const RankOf& rank_of)
      : comm_(comm) {
    std::vector<std::size_t> sizes(comm.size(), 0);
    ranks_.reserve(questions.size());
    for (const Question& question : questions) ++sizes[ranks_.emplace_back(rank_of(question))];
    std::vector<std::vector<Question>*> lists(comm.size());
    for (int rank = 0; rank < comm.size(); ++rank) {
      if (sizes[rank] > 0) (lists[rank] = &asked_[rank])->reserve(sizes[rank]);
    }
    for (std::size_t i = 0; i < questions.size(); ++i) lists[ranks_[i]]->push_back(questions[i]);
    asked_ = comm.exchange(std::move(asked_));
  }

  /// Visits the questions that have arrived, in the order of the ranks that asked. Local.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const auto& [asker, list] : asked_) {
      for (const Question& question : list) visit(question);
    }
  }

  /// Evaluates `answer(question)` in that order too, and returns the answers to this rank's
  /// questions. Collective.
  template <class Answerer>
  auto answers(const Answerer& answer) const {
    using Answer = std::invoke_result_t<const Answerer&, const Question&>;
    Mail<Answer> replies;
    comm_.together([&] {
      for (const auto& [asker, list] : asked_) {
        std::vector<Answer>& reply = replies[asker];
        reply.reserve(list.size());
        for (const Question& question : list) reply.push_back(answer(question));
      }
    });
    replies = comm_.exchange(std::move(replies));
    if (replies.size() == 1) return std::move(replies.begin()->second);
    std::vector<const Answer*> next(comm_.size());
    for (const auto& [rank, list] : replies) next[rank] = list.data();
    std::vector<Answer> ordered;
    ordered.reserve(ranks_.size());
    for (const int rank : ranks_) ordered.push_back(*next[rank]++);
    return ordered;
  }

 private:
  Communicator comm_;
  std::vector<int> ranks_;
  Mail<Question> asked_;
};

/// Sends question i to `ranks[i]`, where `answer(question)` is evaluated, and returns the answers
/// in order. Collective.
template <class Question, class Answerer>
auto ask(const Communicator& comm, std::span<const int> ranks, std::span<const Question> questions,
         const Answerer& answer) {
  const auto rank_of = [&](const Question& question) {
    return ranks[&question - questions.data()];
  };
  return Inquiry<Question>(comm, questions, rank_of).answers(answer);
}

}  // namespace milpa::detail
