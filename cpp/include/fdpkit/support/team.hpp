// The threads of one call.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace fdpkit::detail {

// Runs tasks on the calling thread and on others that live only as long as `run`.
// `poll` is called on the calling thread about 20 times a second, and may throw to cancel.
class Team {
 public:
  explicit Team(std::size_t workers = 1, std::function<void()> poll = {})
      : workers_(std::max<std::size_t>(workers, 1)), poll_(std::move(poll)) {}

  // How many workers `run` uses for this many tasks.
  std::size_t workers_for(std::size_t tasks) const { return std::min(workers_, tasks); }

  // Lets a long task be cancelled. It reads the clock, so call it every 10 µs at most.
  void checkpoint() {
    if (std::this_thread::get_id() == caller_) poll_if_due();
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled{};
  }

  // Calls body(task, worker) for each task below `tasks`, with worker < workers_for(tasks).
  // The first exception cancels the other tasks and is rethrown here.
  template <class Body>
  void run(std::size_t tasks, Body&& body) {
    std::atomic<std::size_t> next{0};
    run_workers(workers_for(tasks), [&](std::size_t worker) {
      for (std::size_t task; (task = next.fetch_add(1)) < tasks;) {
        if (task > 0) checkpoint();
        body(task, worker);
      }
    });
  }

 private:
  using Clock = std::chrono::steady_clock;
  struct Cancelled {};
  static constexpr std::chrono::milliseconds poll_interval{50};

  void poll_if_due() {
    if (!poll_) return;
    const auto now = Clock::now();
    if (now < next_poll_) return;
    next_poll_ = now + poll_interval;
    poll_();
  }

  void run_workers(std::size_t count, const std::function<void(std::size_t)>& work) {
    if (count <= 1) return work(0);

    std::mutex mutex;
    std::condition_variable finished_one;
    std::size_t finished = 0;
    std::exception_ptr error;
    const auto guarded = [&](auto&& action) {
      try {
        action();
      } catch (...) {
        const std::lock_guard lock(mutex);
        if (!error) error = std::current_exception();
        cancelled_ = true;
      }
    };

    std::vector<std::thread> threads;
    try {
      threads.reserve(count - 1);
      for (std::size_t worker = 1; worker < count; ++worker) {
        threads.emplace_back([&, worker] {
          guarded([&] { work(worker); });
          const std::lock_guard lock(mutex);
          ++finished;
          finished_one.notify_one();
        });
      }
    } catch (const std::exception&) {
      // The tasks of a thread that cannot start fall to the others.
    }
    guarded([&] { work(0); });

    const auto all_finished = [&] {
      std::unique_lock lock(mutex);
      return finished_one.wait_for(lock, poll_interval, [&] { return finished == threads.size(); });
    };
    while (!all_finished()) guarded([&] { checkpoint(); });
    for (auto& thread : threads) thread.join();
    if (error) std::rethrow_exception(error);
  }

  std::size_t workers_;
  std::function<void()> poll_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_poll_ = Clock::now() + poll_interval;
  std::atomic<bool> cancelled_{false};
};

}  // namespace fdpkit::detail
