// Taking several locks in the order that all ranks share. Unlike std::lock, it needs no try_lock.
#ifndef DMUTEX_MULTI_LOCK_HPP
#define DMUTEX_MULTI_LOCK_HPP

#include "lockable.hpp"

#include <initializer_list>
#include <vector>

namespace dmx {

// A lock and the mode to take it in. A lock by itself stands for an exclusive claim.
class claim {
  public:
    claim(lockable &lock, int mode = DMUTEX_EXCLUSIVE) noexcept
        : handle_(lock.native_handle()), mode_(mode) {}

  private:
    friend class multi_lock;

    dmutex *handle_;
    int mode_;
};

inline claim shared(lockable &lock) noexcept {
    return {lock, DMUTEX_SHARED};
}

// Holds all of the locks for its lifetime: dmx::multi_lock guard{from, to, dmx::shared(rates)};
class multi_lock {
  public:
    multi_lock(std::initializer_list<claim> claims) {
        acquire(claims);
    }
    explicit multi_lock(const std::vector<claim> &claims) {
        acquire(claims);
    }
    multi_lock(const multi_lock &) = delete;
    multi_lock &operator=(const multi_lock &) = delete;
    ~multi_lock() {
        dmutex_release_all(handles_.data(), count());
    }

    // Releases the locks early, and throws for any error.
    void release() {
        int code = dmutex_release_all(handles_.data(), count());
        handles_.clear();
        detail::check(code);
    }

  private:
    template <class Claims> void acquire(const Claims &claims) {
        std::vector<int> modes;
        for (const claim &each : claims) {
            handles_.push_back(each.handle_);
            modes.push_back(each.mode_);
        }
        detail::check(dmutex_acquire_all_modes(handles_.data(), modes.data(), count()));
    }

    int count() const noexcept {
        return static_cast<int>(handles_.size());
    }

    std::vector<dmutex *> handles_;
};

} // namespace dmx

#endif
