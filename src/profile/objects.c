#include "profile/objects.h"

#include "common/random.h"
#include "mpi/quirks.h"
#include "profile/replacement.h"
#include "profile/session.h"

enum { MAX_NAMED_FILES = 1024 };

/* False if a rank belongs to another MPI_COMM_WORLD, where no profiler need be running. */
static bool find_world_ranks(lock_object *object, MPI_Comm comm) {
    MPI_Group group;
    MPI_Group world;
    PMPI_Comm_group(comm, &group);
    PMPI_Comm_group(MPI_COMM_WORLD, &world);
    int *ranks = or_abort(calloc(2 * (size_t)object->ranks, sizeof *ranks));
    int *own = ranks + object->ranks;
    for (int i = 0; i < object->ranks; i++)
        own[i] = i;
    PMPI_Group_translate_ranks(group, object->ranks, own, world, ranks);
    PMPI_Group_free(&group);
    PMPI_Group_free(&world);
    bool is_in_world = true;
    for (int i = 0; i < object->ranks; i++)
        is_in_world &= ranks[i] != MPI_UNDEFINED;
    object->label.leader = ranks[0];
    if (is_in_world && memcmp(ranks, own, (size_t)object->ranks * sizeof *ranks) != 0)
        object->world_ranks = ranks;
    else
        free(ranks);
    return is_in_world;
}

/* Its rank 0 counts what it has made. *serial is 0 if the ranks cannot be asked. */
static lock_object *new_object(object_kind kind, MPI_Comm comm, const call_site *made_at,
                               int64_t *serial) {
    static _Atomic int64_t made[OBJECT_KINDS];
    lock_object *object = or_abort(calloc(1, sizeof *object));
    PMPI_Comm_rank(comm, &object->rank);
    PMPI_Comm_size(comm, &object->ranks);
    *serial = 0;
    if (find_world_ranks(object, comm)) {
        *serial = object->rank ? 0 : ++made[kind];
        PMPI_Bcast(serial, 1, MPI_INT64_T, 0, comm);
    }
    object_label *label = &object->label;
    label->kind = kind;
    label->number = *serial <= MAX_NUMBERED_OBJECTS ? (int)*serial : UNNUMBERED;
    label->made_at = label->number == UNNUMBERED ? NULL : made_at;
    label->not_served_because = label->chosen = "";
    return object;
}

static uint64_t members_of(const lock_object *object) {
    uint64_t hash = (uint64_t)object->ranks;
    for (int i = 0; object->world_ranks && i < object->ranks; i++)
        hash = mix64(hash + (uint64_t)object->world_ranks[i]);
    return hash;
}

static void record(lock_object *object, uintptr_t handle) {
    object_label *label = &object->label;
    uint64_t name = label->number == UNNUMBERED
                        ? mix_text(label->served_by) + mix64(mix_text(label->not_served_because)) +
                              mix_text(label->file_name ? label->file_name : label->chosen)
                        : (uint64_t)label->leader << 32 | (uint64_t)label->number;
    label->identity = mix64(mix64(name) + label->kind);
    recorder_add(object, handle);
}

void objects_add_window(MPI_Win window, MPI_Comm comm, const call_site *made_at) {
    const profile_settings *settings = session_settings();
    int64_t serial;
    lock_object *object = new_object(OBJECT_WINDOW, comm, made_at, &serial);
    object_label *label = &object->label;
    label->locks = object->ranks;
    if (*settings->lock && !serial)
        label->not_served_because = "some of its ranks belong to another MPI_COMM_WORLD";
    else if (*settings->lock)
        object->replacement = replacement_open(settings, window, comm, members_of(object),
                                               (hash_key){(uint64_t)serial, label->leader},
                                               &label->not_served_because);
    label->served_by = object->replacement ? settings->lock : "mpi";
    if (object->replacement) {
        label->chosen = replacement_locks(object->replacement)->chosen;
        label->plugin_hash = replacement_locks(object->replacement)->plugin_hash;
    }
    object->locking = object->replacement                 ? LOCKING_EAGER
                      : settings->locking != LOCKING_AUTO ? settings->locking
                      : mpi_locks_lazily(window)          ? LOCKING_LAZY
                                                          : LOCKING_EAGER;
    record(object, (uintptr_t)window);
}

/* The library knows the program's plug-ins too. */
static const char *spelled_properly(const char *algorithm) {
    const char *name;
    for (int i = 0; (name = dmutex_algorithm_name(i)); i++)
        if (name_equal(name, algorithm))
            return name;
    return "dmutex";
}

void objects_add_set(dmutex_set *set, MPI_Comm comm, const char *algorithm, int locks,
                     const call_site *made_at) {
    int64_t serial;
    lock_object *object = new_object(OBJECT_DMUTEX, comm, made_at, &serial);
    object->label.served_by = spelled_properly(algorithm);
    object->label.chosen = choice_of_set(set);
    object->label.locks = locks;
    record(object, (uintptr_t)set);
}

void objects_add_file(MPI_File file, const char *path, const call_site *made_at) {
    static atomic_int opened;
    bool is_named = opened < MAX_NAMED_FILES && ++opened;
    lock_object *object = or_abort(calloc(1, sizeof *object));
    object->label = (object_label){OBJECT_FILE,
                                   .locks = 1,
                                   .made_at = is_named ? made_at : NULL,
                                   .file_name = is_named ? kept_text(basename(path)) : NULL,
                                   .served_by = "mpi",
                                   .chosen = "",
                                   .not_served_because = ""};
    record(object, (uintptr_t)file);
}

void objects_finish_freeing(lock_object *object, bool is_gone) {
    if (!object)
        return;
    if (!is_gone) {
        recorder_add(object, object->entry.key.first);
        return;
    }
    if (object->replacement)
        replacement_close(object->replacement);
    recorder_forget(object);
    free(object->world_ranks);
    free(object);
}
