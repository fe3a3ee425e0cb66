// Taking and giving up one lock.
#ifndef DMUTEX_LOCKABLE_HPP
#define DMUTEX_LOCKABLE_HPP

#include "error.hpp"
#include "patience.hpp"

#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

namespace dmx {

using stats = dmutex_stats;

struct holds {
    int mode;
    std::uint64_t count;
};

namespace detail {
class lockables;
}

// A request that is under way. Destroying it while it is open cancels it.
class request {
  public:
    request() = default;
    explicit request(dmutex_request *handle) noexcept : handle_(handle) {}
    request(request &&other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
    request &operator=(request &&other) noexcept {
        request taken(std::move(other));
        std::swap(handle_, taken.handle_);
        return *this;
    }
    ~request() {
        cancel();
    }

    // True if the calling thread now holds the lock: give it to a guard with std::adopt_lock.
    [[nodiscard]] bool test() {
        return detail::query(dmutex_test, &handle_);
    }
    void wait() {
        detail::check(dmutex_wait(&handle_));
    }
    void cancel() noexcept {
        if (handle_)
            dmutex_cancel(&handle_);
    }
    bool is_open() const noexcept {
        return handle_ != nullptr;
    }

  private:
    dmutex_request *handle_ = nullptr;
};

// A lock that something else owns: a dmx::mutex, a dmx::mutex_set or C code. It meets the
// standard's SharedTimedMutex requirements.
class lockable {
  public:
    using native_handle_type = dmutex *;

    explicit lockable(dmutex *handle = nullptr) noexcept : handle_(handle) {}
    lockable(const lockable &) = delete;
    lockable &operator=(const lockable &) = delete;

    void lock() {
        detail::check(dmutex_acquire(handle_));
        detail::patience::of_this_thread().note_lock();
    }
    void lock_shared() {
        detail::check(dmutex_acquire_shared(handle_));
        detail::patience::of_this_thread().note_lock();
    }

    // These throw only if the thread does not hold the lock, and do nothing in a forked child.
    // release() throws for any error.
    void unlock() {
        detail::patience::of_this_thread().note_unlock();
        detail::check_release(dmutex_release(handle_));
    }
    void unlock_shared() {
        unlock();
    }
    void release() {
        detail::patience::of_this_thread().note_unlock();
        detail::check(dmutex_release(handle_));
    }

    // A true try, or errc::unsupported.
    [[nodiscard]] bool try_acquire() {
        return detail::query(dmutex_try_acquire, handle_);
    }
    [[nodiscard]] bool try_acquire_shared() {
        return detail::query(dmutex_try_acquire_shared, handle_);
    }

    // A true try where the algorithm has one, and otherwise a wait of 20 ms at most. A lock
    // that can only block throws errc::unsupported.
    [[nodiscard]] bool try_lock() {
        return attempt(exclusive_calls);
    }
    [[nodiscard]] bool try_lock_shared() {
        return attempt(shared_calls);
    }

    template <class Rep, class Period>
    [[nodiscard]] bool try_lock_for(const std::chrono::duration<Rep, Period> &timeout) {
        return attempt_for(exclusive_calls, timeout);
    }
    template <class Rep, class Period>
    [[nodiscard]] bool try_lock_shared_for(const std::chrono::duration<Rep, Period> &timeout) {
        return attempt_for(shared_calls, timeout);
    }
    template <class Clock, class Duration>
    [[nodiscard]] bool try_lock_until(const std::chrono::time_point<Clock, Duration> &deadline) {
        return attempt_until(exclusive_calls, deadline);
    }
    template <class Clock, class Duration>
    [[nodiscard]] bool
    try_lock_shared_until(const std::chrono::time_point<Clock, Duration> &deadline) {
        return attempt_until(shared_calls, deadline);
    }

    [[nodiscard]] request ilock() {
        return request(detail::query(dmutex_iacquire, handle_));
    }
    [[nodiscard]] request ilock_shared() {
        return request(detail::query(dmutex_iacquire_shared, handle_));
    }

    // For the holder.
    std::uint64_t sequence() const {
        return detail::query(dmutex_sequence, handle_);
    }
    dmx::holds holds() const {
        dmx::holds own{};
        detail::check(dmutex_holds(handle_, &own.mode, &own.count));
        return own;
    }
    // The lock is then held shared, and either unlock ends that.
    void downgrade() {
        detail::check(dmutex_downgrade(handle_));
    }
    // dmx::guarded has the same with a type.
    void *data() const {
        return detail::query(dmutex_data, handle_);
    }
    bool owner_died() const {
        return detail::query(dmutex_owner_died, handle_);
    }

    std::size_t data_size() const {
        return detail::query(dmutex_data_size, handle_);
    }
    bool readers_overlap() const {
        return detail::query(dmutex_readers_overlap, handle_);
    }
    dmx::stats stats() const {
        return detail::query(dmutex_get_stats, handle_);
    }

    // As dmx::progress, and throws if this lock has failed.
    void progress() {
        detail::check(dmutex_progress(handle_));
    }

    dmutex *native_handle() const noexcept {
        return handle_;
    }

  private:
    friend class mutex;
    friend class mutex_set;
    friend class detail::lockables;

    // Any duration converts to this without overflow, hours::max() included.
    using nanoseconds = std::chrono::duration<long double, std::nano>;

    struct calls {
        int (*at_once)(dmutex *, int *);
        int (*timed)(dmutex *, std::int64_t);
    };
    static constexpr calls exclusive_calls{dmutex_try_acquire, dmutex_acquire_timed};
    static constexpr calls shared_calls{dmutex_try_acquire_shared, dmutex_acquire_shared_timed};

    bool attempt(const calls &mode) {
        int acquired = 0;
        int code = mode.at_once(handle_, &acquired);
        if (code == DMUTEX_ERR_UNSUPPORTED) {
            auto &patience = detail::patience::of_this_thread();
            code = mode.timed(handle_, patience.next_ns());
            acquired = code == DMUTEX_SUCCESS;
            if (!acquired)
                patience.note_failure();
        }
        if (code != DMUTEX_ERR_TIMEOUT && code != DMUTEX_ERR_DEADLOCK)
            detail::check(code);
        return acquired;
    }

    // Any other try may wait for a peer, for as long as that peer takes.
    bool has_try_in_shared_memory() const {
        return std::strstr(detail::query(dmutex_set_get_choice, dmutex_set_of(handle_)).parts,
                           "global=none");
    }

    bool attempt_for(const calls &mode, nanoseconds timeout) {
        if (!(timeout.count() > 0)) {
            if (has_try_in_shared_memory())
                return attempt(mode);
            timeout = std::chrono::milliseconds(1); // for answers, or it would miss a free lock
        }
        int code = mode.timed(handle_, timeout.count() < static_cast<long double>(INT64_MAX)
                                           ? static_cast<std::int64_t>(std::ceil(timeout.count()))
                                           : INT64_MAX);
        if (code != DMUTEX_ERR_TIMEOUT)
            detail::check(code);
        return code == DMUTEX_SUCCESS;
    }

    // The clock may be set back meanwhile.
    template <class Clock, class Duration>
    bool attempt_until(const calls &mode, std::chrono::time_point<Clock, Duration> deadline) {
        auto remaining = [end = nanoseconds(deadline.time_since_epoch())] {
            return end - nanoseconds(Clock::now().time_since_epoch());
        };
        do {
            if (attempt_for(mode, remaining()))
                return true;
        } while (remaining().count() > 0);
        return false;
    }

    dmutex *handle_;
};

} // namespace dmx

#endif
