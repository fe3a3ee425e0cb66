// How long try_lock waits where the algorithm has no true try.
#ifndef DMUTEX_PATIENCE_HPP
#define DMUTEX_PATIENCE_HPP

#include <chrono>
#include <cstdint>
#include <random>

namespace dmx::detail {

// One thread's. std::lock takes one lock, tries the others, and starts again if that fails. When
// ranks do so in opposite orders, one gets through only by outlasting all that are queued before
// it. With one fixed time limit, none ever does. So while a thread backs off, most of its waits are
// short and a few are very long. At other times it waits long enough not to miss a free lock.
class patience {
  public:
    static patience &of_this_thread() {
        thread_local patience own;
        return own;
    }

    void note_lock() noexcept {
        has_just_locked_ = true;
    }
    void note_unlock() noexcept {
        has_just_locked_ = false;
    }
    void note_failure() noexcept {
        if (has_just_locked_)
            backs_off_until_ = clock::now() + std::chrono::nanoseconds(5 * longest_ns);
    }

    std::int64_t next_ns() {
        if (!has_just_locked_ || clock::now() >= backs_off_until_)
            return longest_ns;
        thread_local std::minstd_rand random(std::random_device{}());
        return longest_ns / std::uniform_int_distribution(1, 200)(random);
    }

  private:
    using clock = std::chrono::steady_clock;

    // More than an idle peer's longest nap, so that a free lock is not missed.
    static constexpr std::int64_t longest_ns = 20'000'000;

    bool has_just_locked_ = false;
    clock::time_point backs_off_until_;
};

} // namespace dmx::detail

#endif
