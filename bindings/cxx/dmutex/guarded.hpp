// Locks that guard a value of their own.
#ifndef DMUTEX_GUARDED_HPP
#define DMUTEX_GUARDED_HPP

#include "mutex.hpp"
#include "operation.hpp"

namespace dmx {

// Holds a lock for its lifetime, and points to the value: a T for a writer, a const T for a reader.
template <class Value> class held {
  public:
    held(held &&other) noexcept
        : lock_(std::exchange(other.lock_, nullptr)), value_(std::exchange(other.value_, nullptr)) {
    }
    held &operator=(held &&) = delete;
    ~held() {
        if (lock_)
            dmutex_release(lock_);
    }

    Value &operator*() const noexcept {
        return *value_;
    }
    Value *operator->() const noexcept {
        return value_;
    }

    // Releases the lock early, and throws for any error.
    void release() {
        value_ = nullptr;
        detail::check(dmutex_release(std::exchange(lock_, nullptr)));
    }

    // auto reading = std::move(writing).downgrade(); no writer gets in between.
    [[nodiscard]] held<const Value> downgrade() && {
        static_assert(!std::is_const_v<Value>, "only a writer can downgrade");
        detail::check(dmutex_downgrade(lock_));
        value_ = nullptr;
        return held<const Value>(std::exchange(lock_, nullptr));
    }

  private:
    template <class> friend class held;
    template <class> friend class record;

    held() = default;
    // It delegates, so that the destructor releases the lock if this throws.
    explicit held(dmutex *lock) : held() {
        lock_ = lock;
        value_ = static_cast<Value *>(detail::query(dmutex_data, lock));
    }

    dmutex *lock_ = nullptr;
    Value *value_ = nullptr;
};

// One value of a guarded_set. It is a reference, and cheap to copy.
template <class T> class record {
  public:
    [[nodiscard]] held<T> write() const {
        detail::check(dmutex_acquire(lock_->native_handle()));
        return held<T>(lock_->native_handle());
    }
    [[nodiscard]] held<const T> read() const {
        detail::check(dmutex_acquire_shared(lock_->native_handle()));
        return held<const T>(lock_->native_handle());
    }

    // For a thread that has taken mutex() itself, as with a multi_lock or a time limit.
    T &value() const {
        if (lock_->holds().mode != DMUTEX_EXCLUSIVE)
            throw error(errc::not_held, "a reader gets the value from const_value()");
        return *static_cast<T *>(lock_->data());
    }
    const T &const_value() const {
        return *static_cast<const T *>(lock_->data());
    }
    lockable &mutex() const noexcept {
        return *lock_;
    }

    template <class Result, class... Argument>
    Result apply(const operation<T, Result(Argument...)> &which,
                 const detail::as_given<Argument> &...argument) const {
        detail::room_for<Result> result;
        detail::check(dmutex_apply(handle_for(which.set_), which.number_,
                                   detail::address_of(argument...), (sizeof(Argument) + ... + 0),
                                   &result));
        return result.value();
    }
    template <class Result, class... Argument>
    void post(const operation<T, Result(Argument...)> &which,
              const detail::as_given<Argument> &...argument) const {
        detail::check(dmutex_post(handle_for(which.set_), which.number_,
                                  detail::address_of(argument...), (sizeof(Argument) + ... + 0)));
    }

  private:
    template <class> friend class guarded_set;

    explicit record(lockable &lock) noexcept : lock_(&lock) {}

    // In another set, the same number may be a function of other types.
    dmutex *handle_for(const dmutex_set *set) const {
        dmutex *handle = lock_->native_handle();
        if (handle && dmutex_set_of(handle) != set)
            throw error(errc::argument, "the operation was added to another set");
        return handle;
    }

    lockable *lock_;
};

// `count` values, each with its lock, and all zero bytes at first. Construction, destruction, free
// and add_operation are collective, as for a mutex_set.
template <class T> class guarded_set {
    static_assert(std::is_trivially_copyable_v<T>, "a guarded value travels as its bytes");
    static_assert(alignof(T) <= alignof(std::max_align_t),
                  "a guarded value cannot be over-aligned");

  public:
    guarded_set(MPI_Comm comm, const std::string &algorithm, int count, options settings = {})
        : set_(comm, algorithm, count, settings.with("data_size", std::to_string(sizeof(T)))) {}

    // Throws std::out_of_range.
    record<T> operator[](std::size_t index) {
        return record<T>(set_[index]);
    }
    std::size_t size() const noexcept {
        return set_.size();
    }

    // add_operation([](T &value, Argument argument) -> Result {...}), or add_operation<function>().
    // The argument is optional, and a const T & only reads. It runs on any rank and thread, so it
    // captures nothing, and must not block, throw, or call MPI or dmutex.
    template <class Lambda> auto add_operation(Lambda lambda) {
        static_assert(std::is_empty_v<Lambda>,
                      "give a lambda that captures nothing, or write add_operation<function>()");
        using source = detail::lambda_source<Lambda, decltype(+lambda)>;
        return add<source>(source::function(+lambda));
    }
    template <auto Function> auto add_operation() {
        return add<detail::function_source<Function>>(Function);
    }

    void flush() {
        set_.flush();
    }
    void free() {
        set_.free();
    }

    // For traffic and hooks.
    mutex_set &set() noexcept {
        return set_;
    }

  private:
    template <class Source, class Result, class Value, class... Argument>
    auto add(Result (*)(Value &, Argument...)) {
        static_assert(std::is_same_v<const Value, const T>, "an operation takes T & or const T &");
        return operation<T, Result(std::decay_t<Argument>...)>::template add<Source, Value>(
            set_.native_handle());
    }

    mutex_set set_;
};

// One value with its lock: a guarded_set of one.
template <class T> class guarded : private guarded_set<T>, public record<T> {
  public:
    explicit guarded(MPI_Comm comm, const std::string &algorithm = "auto", options settings = {})
        : guarded_set<T>(comm, algorithm, 1, std::move(settings)), record<T>(
                                                                       guarded_set<T>::operator[](
                                                                           0)) {}

    using guarded_set<T>::add_operation;
    using guarded_set<T>::flush;
    using guarded_set<T>::free;
    using guarded_set<T>::set;
};

} // namespace dmx

#endif
