// A lock's options, as pairs of text or as an MPI_Info.
#ifndef DMUTEX_OPTIONS_HPP
#define DMUTEX_OPTIONS_HPP

#include "error.hpp"

#include <initializer_list>
#include <map>
#include <string>
#include <utility>

namespace dmx {

class options {
  public:
    using pairs = std::map<std::string, std::string>;

    options() = default;
    options(MPI_Info info) : info_(info) {}
    options(pairs settings) : settings_(std::move(settings)) {}
    options(std::initializer_list<pairs::value_type> settings) : settings_(settings) {}

  private:
    friend class mutex_set;
    template <class> friend class guarded_set;

    options &with(const std::string &key, std::string value) {
        settings_[key] = std::move(value);
        return *this;
    }

    // MPI would abort the job for these.
    static bool is_unfit(const std::string &text, std::size_t limit) {
        return text.find_first_not_of(' ') == std::string::npos || text.size() >= limit;
    }

    static bool can_make_info() {
        int initialized = 1;
        int finalized = 0;
#ifndef MPI_SESSION_NULL
        MPI_Initialized(&initialized);
#endif
        MPI_Finalized(&finalized);
        return initialized && !finalized;
    }

    dmutex_set *create_set(MPI_Comm comm, const std::string &algorithm, int count) const {
        dmutex_set *set = nullptr;
        // This call involves no peer. A child may have inherited MPI's own mutex, locked.
        if (dmutex_set_create(MPI_COMM_NULL, nullptr, 1, MPI_INFO_NULL, &set) == DMUTEX_ERR_FORKED)
            detail::check(DMUTEX_ERR_FORKED);
        for (const auto &[key, value] : settings_) {
            if (is_unfit(key, MPI_MAX_INFO_KEY) || is_unfit(value, MPI_MAX_INFO_VAL)) {
                // A call that is sure to fail, so that the peers fail too and do not wait.
                dmutex_set_create(comm, nullptr, count, MPI_INFO_NULL, &set);
                throw error(errc::option, "option '" + key + "': key or value empty or too long");
            }
        }
        MPI_Info info = info_;
        bool is_own = !settings_.empty() && can_make_info();
        if (is_own) {
            if (info_ == MPI_INFO_NULL)
                MPI_Info_create(&info);
            else
                MPI_Info_dup(info_, &info);
            for (const auto &[key, value] : settings_)
                MPI_Info_set(info, key.c_str(), value.c_str());
        }
        int code = dmutex_set_create(comm, algorithm.c_str(), count, info, &set);
        if (is_own)
            MPI_Info_free(&info);
        detail::check(code);
        return set;
    }

    MPI_Info info_ = MPI_INFO_NULL;
    pairs settings_;
};

} // namespace dmx

#endif
