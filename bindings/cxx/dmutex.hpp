// dmutex for C++17. A call that fails throws dmx::error; dmutex.h says which errors it can have.
#ifndef DMUTEX_HPP
#define DMUTEX_HPP

#include "dmutex/error.hpp"
#include "dmutex/guarded.hpp"
#include "dmutex/lockable.hpp"
#include "dmutex/multi_lock.hpp"
#include "dmutex/mutex.hpp"
#include "dmutex/options.hpp"
#include "dmutex/process.hpp"

// The guards that a dmx::mutex is used with.
#include <mutex>
#include <shared_mutex>

#endif
