/* MPI_Finalize deletes the attributes of MPI_COMM_SELF while MPI still works, the newest first. The
 * program may have set some before the library could, and MPI names no later moment. */
#include "lock/api/finalizing.h"

#include "lock/base/error.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static int attach(MPI_Comm comm, MPI_Comm_delete_attr_function *callback, void *value) {
    int key = MPI_KEYVAL_INVALID;
    if (!MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, callback, &key, NULL))
        MPI_Comm_set_attr(comm, key, value);
    return key;
}

static int run_callback(MPI_Comm comm, int key, void *callback, void *unused) {
    if (!is_forked_child)
        ((void (*)(void))callback)();
    return MPI_SUCCESS;
}

#ifdef OPEN_MPI

/* Open MPI orders attributes by a serial number in their records, and has no call that sets it.
 * Where it lies is learnt on a communicator of our own, and used only if changing it there had the
 * effect.
 */
typedef struct serial_place {
    size_t table;  /* in a communicator, in pointers */
    size_t serial; /* in a record, in ints */
} serial_place;

static int *record_of(MPI_Comm comm, serial_place place, int key) {
    int (*look_up)(void *table, uint32_t key, int **record);
    *(void **)&look_up = dlsym(RTLD_DEFAULT, "opal_hash_table_get_value_uint32");
    int *record;
    return look_up && !look_up(((void **)comm)[place.table], (uint32_t)key, &record) ? record
                                                                                     : NULL;
}

/* A communicator's first attribute gives it a table, and changes nothing else in it. */
static bool find_table(void *const *before, void *const *after, size_t count, size_t *table) {
    int changes = 0;
    for (size_t i = 0; i < count; i++) {
        changes += before[i] != after[i];
        *table = before[i] != after[i] ? i : *table;
    }
    return changes == 1 && !before[*table];
}

/* The records differ in their keys too. */
static bool find_serial(int *const records[2], const int keys[2], size_t *serial) {
    bool has_passed_key = false;
    for (*serial = 0; *serial < malloc_usable_size(records[0]) / sizeof(int); ++*serial) {
        int older = records[0][*serial];
        int newer = records[1][*serial];
        if (has_passed_key && newer == (int64_t)older + 1)
            return true;
        has_passed_key |= older == keys[0] && newer == keys[1];
    }
    return false;
}

static int note_deletion(MPI_Comm comm, int key, void *last_deleted, void *unused) {
    *(int *)last_deleted = key;
    return MPI_SUCCESS;
}

static bool learn_place(serial_place *place) {
    MPI_Comm trial;
    if (MPI_Comm_split(MPI_COMM_SELF, 0, 0, &trial))
        return false;
    void *before[64];
    size_t size =
        malloc_usable_size(trial) < sizeof before ? malloc_usable_size(trial) : sizeof before;
    memcpy(before, trial, size);
    int last_deleted = MPI_KEYVAL_INVALID;
    int keys[2];
    for (int i = 0; i < 2; i++)
        keys[i] = attach(trial, note_deletion, &last_deleted);
    int *records[2] = {0};
    if (find_table(before, (void **)trial, size / sizeof(void *), &place->table))
        for (int i = 0; i < 2; i++)
            records[i] = record_of(trial, *place, keys[i]);
    if (records[0] && records[1] && find_serial(records, keys, &place->serial))
        records[1][place->serial] = -1;
    MPI_Comm_free(&trial);
    bool had_effect = last_deleted == keys[1];
    for (int i = 0; i < 2; i++)
        MPI_Comm_free_keyval(&keys[i]);
    return had_effect;
}

void finalizing_arrange(void (*threads_must_end)(void), void (*last)(void)) {
    serial_place place = {0};
    int key = attach(MPI_COMM_SELF, run_callback, (void *)last);
    int *record = learn_place(&place) ? record_of(MPI_COMM_SELF, place, key) : NULL;
    if (record)
        record[place.serial] = -1;
    MPI_Comm_free_keyval(&key);
}

#else

/* MPICH and the libraries that come from it delete those of MPI_COMM_WORLD next. */
void finalizing_arrange(void (*threads_must_end)(void), void (*last)(void)) {
    int keys[] = {attach(MPI_COMM_SELF, run_callback, (void *)threads_must_end),
                  attach(MPI_COMM_WORLD, run_callback, (void *)last)};
    for (int i = 0; i < 2; i++)
        MPI_Comm_free_keyval(&keys[i]);
}

#endif
