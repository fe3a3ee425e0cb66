/* What the profiler sees of libdmutex 0.1: no function gives a lock's index, and a set is an array.
 * With PROGRAM defined, it is a program that uses that library. */
#include <dmutex.h>

#ifdef PROGRAM
int main(void) {
    dmutex_set *set;
    MPI_Init(NULL, NULL);
    dmutex_set_create(MPI_COMM_WORLD, "central", 4, MPI_INFO_NULL, &set);
    dmutex_acquire(dmutex_set_lock(set, 3));
    dmutex_release(dmutex_set_lock(set, 3));
    return MPI_Finalize();
}
#else
struct dmutex {
    long words[5];
};

static struct dmutex_set { dmutex locks[4]; } only_set;

int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set) {
    *set = &only_set;
    return DMUTEX_SUCCESS;
}

dmutex *dmutex_set_lock(dmutex_set *set, int index) {
    return &set->locks[index];
}

dmutex_set *dmutex_set_of(dmutex *lock) {
    return &only_set;
}

int dmutex_acquire(dmutex *lock) {
    return DMUTEX_SUCCESS;
}

int dmutex_release(dmutex *lock) {
    return DMUTEX_SUCCESS;
}

int dmutex_set_get_choice(dmutex_set *set, dmutex_choice *choice) {
    return DMUTEX_ERR_ARGUMENT;
}

const char *dmutex_algorithm_name(int index) {
    return index ? NULL : "central";
}

const char *dmutex_last_error(void) {
    return "";
}
#endif
