// The library's error codes as exceptions.
#ifndef DMUTEX_ERROR_HPP
#define DMUTEX_ERROR_HPP

#include <dmutex.h>

#include <stdexcept>
#include <string>
#include <system_error>

namespace dmx {

enum class errc {
    argument = DMUTEX_ERR_ARGUMENT,
    algorithm = DMUTEX_ERR_ALGORITHM,
    option = DMUTEX_ERR_OPTION,
    mismatch = DMUTEX_ERR_MISMATCH,
    thread_level = DMUTEX_ERR_THREAD_LEVEL,
    unsupported = DMUTEX_ERR_UNSUPPORTED,
    not_held = DMUTEX_ERR_NOT_HELD,
    already_held = DMUTEX_ERR_ALREADY_HELD,
    busy = DMUTEX_ERR_BUSY,
    timeout = DMUTEX_ERR_TIMEOUT,
    deadlock = DMUTEX_ERR_DEADLOCK,
    resource = DMUTEX_ERR_RESOURCE,
    mpi = DMUTEX_ERR_MPI,
    internal = DMUTEX_ERR_INTERNAL,
    peer_failed = DMUTEX_ERR_PEER_FAILED,
    forked = DMUTEX_ERR_FORKED
};

inline const std::error_category &error_category() noexcept {
    static const struct : std::error_category {
        const char *name() const noexcept override {
            return "dmutex";
        }
        std::string message(int code) const override {
            return dmutex_strerror(code);
        }
    } category;
    return category;
}

inline std::error_code make_error_code(errc code) noexcept {
    return {static_cast<int>(code), error_category()};
}

// code() compares with an errc, and what() gives the particulars.
class error : public std::system_error {
  public:
    error(errc kind, const std::string &particulars)
        : std::system_error(make_error_code(kind)), particulars_(particulars) {}

    const char *what() const noexcept override {
        return particulars_.what();
    }

  private:
    std::runtime_error particulars_; // a string that is copied without throwing
};

// Release what you hold, then try again.
class deadlock : public error {
    using error::error;
};

// Every survivor calls mutex_set::recover.
class peer_failed : public error {
    using error::error;
};

namespace detail {

inline void check(int code) {
    switch (code) {
    case DMUTEX_SUCCESS:
        return;
    case DMUTEX_ERR_DEADLOCK:
        throw deadlock(errc::deadlock, dmutex_last_error());
    case DMUTEX_ERR_PEER_FAILED:
        throw peer_failed(errc::peer_failed, dmutex_last_error());
    default:
        throw error(static_cast<errc>(code), dmutex_last_error());
    }
}

// The value that a C function leaves in its second argument.
template <class Handle, class Result> Result query(int (*call)(Handle, Result *), Handle handle) {
    Result result{};
    check(call(handle, &result));
    return result;
}

// Guards release in their destructors, which must not throw. A failure of the set can wait, since
// the next acquisition reports it. Releasing another thread's lock would leave all ranks waiting.
// In a forked child the lock is the parent's, and stays held.
inline void check_release(int code) {
    if (code == DMUTEX_ERR_NOT_HELD)
        check(code);
}

} // namespace detail
} // namespace dmx

template <> struct std::is_error_code_enum<dmx::errc> : std::true_type {};

#endif
