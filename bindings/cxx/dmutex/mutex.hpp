// The owners of locks: a set, and one lock, which is a set of one.
#ifndef DMUTEX_MUTEX_HPP
#define DMUTEX_MUTEX_HPP

#include "lockables.hpp"
#include "options.hpp"

#include <exception>
#include <functional>
#include <memory>
#include <vector>

namespace dmx {

using choice = dmutex_choice;
using message = dmutex_message;
using traffic = dmutex_traffic;
using waiter = dmutex_waiter;

inline constexpr int max_locks = DMUTEX_MAX_LOCKS;

// Construction, destruction, free, drain and recover are collective.
class mutex_set {
  public:
    using observer = std::function<void(const message &, bool is_send)>;
    using callback = std::function<void()>;

    mutex_set(MPI_Comm comm, const std::string &algorithm, int count, const options &settings = {})
        : handle_(settings.create_set(comm, algorithm, count)),
          locks_(std::make_unique<detail::lockables>(handle_, static_cast<std::size_t>(count))) {}
    mutex_set(mutex_set &&other) noexcept
        : handle_(std::exchange(other.handle_, nullptr)), locks_(std::move(other.locks_)),
          observer_(std::move(other.observer_)), on_wait_(std::move(other.on_wait_)) {}
    // An assignment would hide a collective call.
    mutex_set &operator=(mutex_set &&) = delete;

    // An exception may be this rank's alone. To wait here for peers that never come would keep it
    // from its handler, so the set is then left to MPI_Finalize, as is one that cannot be freed.
    ~mutex_set() {
        if (handle_ && std::uncaught_exceptions() <= exceptions_at_birth_)
            dmutex_set_free(&handle_);
        if (handle_ && observer_)
            dmutex_set_observe(handle_, nullptr, nullptr);
        if (handle_ && on_wait_)
            dmutex_set_on_wait(handle_, nullptr, nullptr);
    }

    // The destructor's work, with its errors thrown. After errc::busy the set is still usable.
    void free() {
        int code = handle_ ? dmutex_set_free(&handle_) : DMUTEX_SUCCESS;
        if (!handle_) {
            if (locks_)
                locks_->forget();
            if (owner_)
                owner_->handle_ = nullptr;
        }
        detail::check(code);
    }

    std::size_t size() const noexcept {
        return locks_ ? locks_->size() : 0;
    }
    // Throws std::out_of_range, or errc::resource: a lock takes memory when it is first named.
    lockable &operator[](std::size_t index) {
        if (index >= size())
            throw std::out_of_range("no lock " + std::to_string(index) + " in a set of " +
                                    std::to_string(size()));
        return locks_->at(index);
    }
    detail::lock_iterator begin() noexcept {
        return {locks_.get(), 0};
    }
    detail::lock_iterator end() noexcept {
        return begin() + static_cast<std::ptrdiff_t>(size());
    }

    // Returns when this rank's posts have run.
    void flush() {
        detail::check(dmutex_set_flush(handle_));
    }

    void recover() {
        detail::check(dmutex_set_recover(handle_));
    }
    std::vector<int> survivors() const {
        return list(dmutex_set_survivors);
    }
    std::vector<waiter> last_cycle() const {
        return list(dmutex_set_last_cycle);
    }

    dmx::choice choice() const {
        return detail::query(dmutex_set_get_choice, handle_);
    }
    dmx::traffic traffic() const {
        return detail::query(dmutex_set_get_traffic, handle_);
    }
    void drain() {
        detail::check(dmutex_set_drain(handle_));
    }

    // The set keeps the function, and nullptr removes it. It runs inside the library, on any
    // thread, and must neither call the library nor throw.
    void observe(observer function) {
        auto kept = keep(std::move(function));
        detail::check(dmutex_set_observe(handle_, kept ? call_observer : nullptr, kept.get()));
        observer_ = std::move(kept);
    }
    void on_wait(callback function) {
        auto kept = keep(std::move(function));
        detail::check(dmutex_set_on_wait(handle_, kept ? call_back : nullptr, kept.get()));
        on_wait_ = std::move(kept);
    }

    dmutex_set *native_handle() const noexcept {
        return handle_;
    }

  private:
    friend class mutex;

    template <class Function> static std::unique_ptr<Function> keep(Function function) {
        return function ? std::make_unique<Function>(std::move(function)) : nullptr;
    }
    static void call_observer(void *function, const message *seen, int is_send) noexcept {
        (*static_cast<observer *>(function))(*seen, is_send != 0);
    }
    static void call_back(void *function) noexcept {
        (*static_cast<callback *>(function))();
    }

    // Another thread may lengthen the list between two calls.
    template <class Item>
    std::vector<Item> list(int (*call)(dmutex_set *, Item *, int, int *)) const {
        std::vector<Item> items;
        for (int count = 0;;) {
            int capacity = count;
            detail::check(call(handle_, items.data(), capacity, &count));
            items.resize(static_cast<std::size_t>(count));
            if (count <= capacity)
                return items;
        }
    }

    dmutex_set *handle_;
    std::unique_ptr<detail::lockables> locks_;
    lockable *owner_ = nullptr; // the dmx::mutex whose set this is
    std::unique_ptr<observer> observer_;
    std::unique_ptr<callback> on_wait_;
    int exceptions_at_birth_ = std::uncaught_exceptions();
};

// Construction, destruction and free are collective, as for a mutex_set.
class mutex : public lockable {
  public:
    explicit mutex(MPI_Comm comm, const std::string &algorithm = "auto",
                   const options &settings = {})
        : set_(comm, algorithm, 1, settings) {
        handle_ = set_[0].handle_;
        set_.owner_ = this;
    }
    mutex(mutex &&other) noexcept
        : lockable(std::exchange(other.handle_, nullptr)), set_(std::move(other.set_)) {
        set_.owner_ = this;
    }

    void free() {
        set_.free();
    }

    // For recovery, traffic and hooks.
    mutex_set &set() noexcept {
        return set_;
    }

  private:
    mutex_set set_;
};

} // namespace dmx

#endif
