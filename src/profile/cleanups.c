#include "profile/cleanups.h"

#include "profile/interpose.h"

#include <mpi.h>
#include <pthread.h>
#include <stdlib.h>

typedef struct cleanup {
    struct cleanup *earlier;
    int key;
} cleanup;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static cleanup *latest;

void cleanups_remove(int key) {
    pthread_mutex_lock(&mutex);
    cleanup **link = &latest;
    while (*link && (*link)->key != key)
        link = &(*link)->earlier;
    cleanup *found = *link;
    if (found)
        *link = found->earlier;
    pthread_mutex_unlock(&mutex);
    free(found);
}

void cleanups_add(int key) {
    cleanups_remove(key);
    cleanup *added = or_abort(malloc(sizeof *added));
    pthread_mutex_lock(&mutex);
    *added = (cleanup){latest, key};
    latest = added;
    pthread_mutex_unlock(&mutex);
}

/* The program's other threads have made their last MPI calls. */
void cleanups_run(void) {
    while (latest) {
        int key = latest->key;
        cleanups_remove(key);
        NEXT(PMPI_Comm_delete_attr)(MPI_COMM_SELF, key);
    }
}
