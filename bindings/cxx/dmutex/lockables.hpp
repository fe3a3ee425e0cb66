// The lockables of a set. The standard's guards need objects that outlive them, and a lock that is
// never named should take no memory, so each is made when it is first asked for.
#ifndef DMUTEX_LOCKABLES_HPP
#define DMUTEX_LOCKABLES_HPP

#include "lockable.hpp"

#include <array>
#include <atomic>
#include <cstddef>
#include <iterator>
#include <mutex>
#include <vector>

namespace dmx::detail {

class lockables {
  public:
    lockables(dmutex_set *set, std::size_t count)
        : set_(set), count_(count), blocks_((count + block_size - 1) / block_size) {}
    lockables(const lockables &) = delete;
    lockables &operator=(const lockables &) = delete;
    ~lockables() {
        for (auto &each : blocks_)
            delete each.load();
    }

    std::size_t size() const noexcept {
        return count_;
    }

    lockable &at(std::size_t index) {
        block *own = blocks_[index / block_size].load(std::memory_order_acquire);
        bool is_made = own && own->made.load(std::memory_order_acquire) >> index % block_size & 1;
        return is_made ? own->locks[index % block_size] : make(index);
    }

    // For a set that has been freed.
    void forget() noexcept {
        set_ = nullptr;
        for (auto &each : blocks_)
            if (block *own = each.load())
                for (lockable &lock : own->locks)
                    lock.handle_ = nullptr;
    }

  private:
    static constexpr std::size_t block_size = 32;

    struct block {
        std::atomic<std::uint32_t> made{0};
        std::array<lockable, block_size> locks;
    };

    lockable &make(std::size_t index) {
        dmutex *handle = dmutex_set_lock(set_, static_cast<int>(index));
        if (set_ && !handle)
            check(DMUTEX_ERR_RESOURCE);
        std::lock_guard guard(making_);
        auto &place = blocks_[index / block_size];
        if (!place)
            place = new block;
        block &own = *place;
        lockable &lock = own.locks[index % block_size];
        if (lock.handle_ != handle)
            lock.handle_ = handle;
        own.made |= std::uint32_t{1} << index % block_size;
        return lock;
    }

    dmutex_set *set_;
    std::size_t count_;
    std::vector<std::atomic<block *>> blocks_;
    std::mutex making_;
};

class lock_iterator {
  public:
    using iterator_category = std::random_access_iterator_tag;
    using value_type = lockable;
    using difference_type = std::ptrdiff_t;
    using pointer = lockable *;
    using reference = lockable &;
    using self = lock_iterator;

    lock_iterator() = default;
    lock_iterator(lockables *all, difference_type at) noexcept : all_(all), at_(at) {}

    // clang-format off
    lockable &operator[](difference_type by) const { return all_->at(static_cast<std::size_t>(at_ + by)); }
    lockable &operator*() const { return (*this)[0]; }
    lockable *operator->() const { return &**this; }
    self &operator+=(difference_type by) { at_ += by; return *this; }
    self &operator-=(difference_type by) { return *this += -by; }
    self &operator++() { return *this += 1; }
    self &operator--() { return *this -= 1; }
    self operator++(int) { return {all_, at_++}; }
    self operator--(int) { return {all_, at_--}; }
    friend self operator+(self a, difference_type by) { return a += by; }
    friend self operator+(difference_type by, self a) { return a += by; }
    friend self operator-(self a, difference_type by) { return a -= by; }
    friend difference_type operator-(self a, self b) { return a.at_ - b.at_; }
    friend bool operator==(self a, self b) { return a.at_ == b.at_; }
    friend bool operator!=(self a, self b) { return a.at_ != b.at_; }
    friend bool operator<(self a, self b) { return a.at_ < b.at_; }
    friend bool operator>(self a, self b) { return a.at_ > b.at_; }
    friend bool operator<=(self a, self b) { return a.at_ <= b.at_; }
    friend bool operator>=(self a, self b) { return a.at_ >= b.at_; }
    // clang-format on

  private:
    lockables *all_ = nullptr;
    difference_type at_ = 0;
};

} // namespace dmx::detail

#endif
