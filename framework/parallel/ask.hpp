#pragma once

#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// Sends question i to `ranks[i]`, where `answer(question)` is evaluated, and returns the answers in order. Collective.
template <class Question, class Answerer>
auto ask(const Communicator& comm, std::span<const int> ranks, std::span<const Question> questions,
         const Answerer& answer) {
  using Answer = decltype(answer(questions[0]));
  Mail<Question> outgoing;
  for (std::size_t i = 0; i < questions.size(); ++i) outgoing[ranks[i]].push_back(questions[i]);
  const Mail<Question> asked = comm.exchange(std::move(outgoing));
  Mail<Answer> replies;
  comm.together([&] {
    for (const auto& [asker, list] : asked) {
      std::vector<Answer>& reply = replies[asker];
      reply.reserve(list.size());
      for (const Question& question : list) reply.push_back(answer(question));
    }
  });
  Mail<Answer> received = comm.exchange(std::move(replies));
  std::vector<Answer> answers(questions.size());
  for (std::size_t i = questions.size(); i-- > 0;) {
    std::vector<Answer>& reply = received[ranks[i]];
    answers[i] = reply.back();
    reply.pop_back();
  }
  return answers;
}

}  // namespace milpa::detail
