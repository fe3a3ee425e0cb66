// Takes a dmutex through the C++ binding and the standard's guards.
#include <dmutex.hpp>
#include <mutex>
#include <shared_mutex>

int main() try {
    MPI_Init(nullptr, nullptr);
    {
        dmx::mutex lock(MPI_COMM_WORLD, "auto"); // site: made
        auto read = [&] {
            std::shared_lock reading(lock); // site: shared
        };
        for (int i = 0; i < 3; i++) {
            std::lock_guard writing(lock); // site: exclusive
        }
        for (int i = 0; i < 3; i++)
            read();
    }
    MPI_Finalize();
} catch (...) {
    return 1;
}
