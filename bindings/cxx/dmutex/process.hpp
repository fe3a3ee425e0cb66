// The calls that concern no particular lock.
#ifndef DMUTEX_PROCESS_HPP
#define DMUTEX_PROCESS_HPP

#include "error.hpp"

#include <exception>
#include <iterator>
#include <string>
#include <vector>

namespace dmx {

inline std::string version() {
    return dmutex_version();
}

inline std::vector<std::string> algorithms() {
    std::vector<std::string> names;
    while (const char *name = dmutex_algorithm_name(static_cast<int>(names.size())))
        names.emplace_back(name);
    return names;
}

// Answers peers, for every lock of the process.
inline void progress() {
    detail::check(dmutex_progress(nullptr));
}

// These two answer peers while they wait. `requests` is an array or vector of MPI_Request.
template <class Requests>
void mpi_waitall(Requests &requests, MPI_Status *statuses = MPI_STATUSES_IGNORE) {
    detail::check(
        dmutex_mpi_waitall(static_cast<int>(std::size(requests)), std::data(requests), statuses));
}

inline void mpi_barrier(MPI_Comm comm) {
    detail::check(dmutex_mpi_barrier(comm));
}

// Runs `function` on the progress thread and waits for it. What it throws is thrown here.
template <class Function> void on_progress_thread(Function function) {
    std::exception_ptr thrown;
    auto errand = [&]() noexcept {
        try {
            function();
        } catch (...) {
            thrown = std::current_exception();
        }
    };
    detail::check(dmutex_on_progress_thread(
        [](void *context) { (*static_cast<decltype(errand) *>(context))(); }, &errand));
    if (thrown)
        std::rethrow_exception(thrown);
}

} // namespace dmx

#endif
