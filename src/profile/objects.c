#include "profile/objects.h"

#include "common/random.h"
#include "mpi/quirks.h"
#include "profile/rank_facts.h"
#include "profile/replacement.h"

#include <stdio.h>
#include <string.h>

/* Later objects share a name, so that a program that makes them without end has few rows. */
enum { MAX_NUMBERED_OBJECTS = 256, MAX_NAMED_FILES = 1024 };

static lock_object *new_object(object_kind kind, int ranks) {
    lock_object *object = take_memory(sizeof *object + (size_t)ranks * sizeof(int));
    object->ranks = ranks;
    object->label =
        (object_label){kind, 1, kept_text("later %s", object_words[kind].many), .served_by = "mpi"};
    return object;
}

/* Collective. The object's rank 0 numbers it, unless a rank belongs to another MPI_COMM_WORLD,
 * where no profiler need be running. */
static lock_object *new_shared_object(object_kind kind, MPI_Comm comm, caller from) {
    static _Atomic int64_t made[OBJECT_KINDS];
    int ranks;
    MPI_Group group, world;
    PMPI_Comm_size(comm, &ranks);
    lock_object *object = new_object(kind, ranks);
    PMPI_Comm_rank(comm, &object->rank);
    PMPI_Comm_group(comm, &group);
    PMPI_Comm_group(MPI_COMM_WORLD, &world);
    for (int rank = 0; rank < ranks; rank++) {
        PMPI_Group_translate_ranks(group, 1, &rank, world, &object->world_ranks[rank]);
        object->spans_worlds |= object->world_ranks[rank] == MPI_UNDEFINED;
    }
    PMPI_Group_free(&group);
    PMPI_Group_free(&world);
    if (object->spans_worlds)
        return object;
    int64_t number = object->rank ? 0 : ++made[kind];
    PMPI_Bcast(&number, 1, MPI_INT64_T, 0, comm);
    if (number > MAX_NUMBERED_OBJECTS)
        return object;
    object->has_own_name = true;
    object->label.made_at = caller_site(from)->text;
    object->label.name = kept_text("%s %d", object_words[kind].one, (int)number);
    if (object->world_ranks[0])
        object->label.name = kept_text("%s of rank %d", object->label.name, object->world_ranks[0]);
    return object;
}

/* The parts that auto chose, and why; NULL for another lock. */
static const char *choice_of_set(dmutex_set *set) {
    dmutex_choice choice;
    bool has_parts = !dmutex_set_get_choice(set, &choice) && *choice.parts;
    return has_parts ? kept_text("%s: %s", choice.parts, choice.reason) : NULL;
}

static void record(lock_object *object, uintptr_t handle) {
    const object_label *label = &object->label;
    const char *texts[] = {label->name, label->served_by, label->chosen, label->not_served_because};
    for (int i = 0; i < COUNT_OF(texts); i++)
        object->identity = mix64(object->identity + mix_text(texts[i] ? texts[i] : ""));
    recorder_add(object, handle);
}

static void serve(lock_object *object, MPI_Win window, MPI_Comm comm) {
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;
    object_label *label = &object->label;
    const target_locks *locks = replacement_open(object, window, comm);
    label->not_served_because = locks->failure;
    if (!locks->failure) {
        label->served_by = settings.lock;
        label->chosen = choice_of_set(locks->set);
        label->plugin_hash = locks->plugin_hash;
    } else if (this_rank.rank == 0 && !atomic_flag_test_and_set(&has_warned)) {
        fprintf(stderr, "dmutex-profile: a window keeps MPI's own lock: %s\n", locks->failure);
    }
}

void objects_add_window(MPI_Win window, MPI_Comm comm, caller from) {
    call_depth++;
    lock_object *object = new_shared_object(OBJECT_WINDOW, comm, from);
    object->label.locks = object->ranks;
    if (*settings.lock && object->spans_worlds)
        object->label.not_served_because = "some of its ranks belong to another MPI_COMM_WORLD";
    else if (is_serving)
        serve(object, window, comm);
    else if (*settings.lock)
        object->label.not_served_because = "it was made within MPI_Finalize";
    object->locking = object->replacement ? LOCKING_EAGER : settings.locking;
    if (object->locking == LOCKING_AUTO)
        object->locking = mpi_locks_lazily(window) ? LOCKING_LAZY : LOCKING_EAGER;
    record(object, (uintptr_t)window);
    call_depth--;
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
                     caller from) {
    call_depth++;
    lock_object *object = new_shared_object(OBJECT_DMUTEX, comm, from);
    object->label.locks = locks;
    object->label.served_by = spelled_properly(algorithm);
    object->label.chosen = choice_of_set(set);
    record(object, (uintptr_t)set);
    call_depth--;
}

void objects_add_file(MPI_File file, const char *path, caller from) {
    static _Atomic int64_t opened;
    lock_object *object = new_object(OBJECT_FILE, 0);
    if (++opened <= MAX_NAMED_FILES) {
        object->label.made_at = caller_site(from)->text;
        object->label.name = kept_text("file %s", basename(path));
    }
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
    return_memory(object);
}
