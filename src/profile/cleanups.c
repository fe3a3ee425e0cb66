#include "profile/cleanups.h"

#include "profile/interpose.h"

#include <mpi.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int *keys; /* in the order in which they were set */
static size_t key_count;

static void note_key(int key, bool is_set) {
    pthread_mutex_lock(&mutex);
    keys = or_abort(reallocarray(keys, key_count + 1, sizeof *keys));
    size_t others = 0;
    for (size_t i = 0; i < key_count; i++)
        if (keys[i] != key)
            keys[others++] = keys[i];
    keys[others] = key;
    key_count = others + is_set;
    pthread_mutex_unlock(&mutex);
}

int MPI_Comm_set_attr(MPI_Comm comm, int key, void *value) {
    int result = NEXT(PMPI_Comm_set_attr)(comm, key, value);
    if (!result && comm == MPI_COMM_SELF && is_programs_call())
        note_key(key, true);
    return result;
}
ALSO_AS_PMPI(MPI_Comm_set_attr);

int MPI_Comm_delete_attr(MPI_Comm comm, int key) {
    if (comm == MPI_COMM_SELF)
        note_key(key, false);
    return NEXT(PMPI_Comm_delete_attr)(comm, key);
}
ALSO_AS_PMPI(MPI_Comm_delete_attr);

/* The program's other threads have made their last MPI calls. */
void cleanups_run(void) {
    while (key_count)
        NEXT(PMPI_Comm_delete_attr)(MPI_COMM_SELF, keys[--key_count]);
}
