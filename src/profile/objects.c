#include "profile/objects.h"

#include "common/random.h"
#include "mpi/quirks.h"
#include "profile/replacement.h"

/* Later objects share a name, so that a program that makes them without end has few rows. */
enum { MAX_NUMBERED_OBJECTS = 256, MAX_NAMED_FILES = 1024 };

static lock_object *new_object(object_kind kind, int ranks, int locks) {
    lock_object *object = or_abort(calloc(1, sizeof *object + (size_t)ranks * sizeof(int)));
    object->ranks = ranks;
    object->label = (object_label){kind, locks, kept_text("later %s", object_words[kind].many),
                                   .served_by = "mpi"};
    return object;
}

/* False if a rank belongs to another MPI_COMM_WORLD, where no profiler need be running. */
static bool find_world_ranks(lock_object *object, MPI_Comm comm) {
    MPI_Group group, world;
    PMPI_Comm_rank(comm, &object->rank);
    PMPI_Comm_group(comm, &group);
    PMPI_Comm_group(MPI_COMM_WORLD, &world);
    bool is_in_world = true;
    for (int rank = 0; rank < object->ranks; rank++) {
        PMPI_Group_translate_ranks(group, 1, &rank, world, &object->world_ranks[rank]);
        is_in_world &= object->world_ranks[rank] != MPI_UNDEFINED;
    }
    PMPI_Group_free(&group);
    PMPI_Group_free(&world);
    return is_in_world;
}

/* The object's rank 0 counts what it has made. */
static void agree_on_name(lock_object *object, MPI_Comm comm, caller from) {
    static _Atomic int64_t made[OBJECT_KINDS];
    object_label *label = &object->label;
    int64_t number = object->rank ? 0 : ++made[label->kind];
    PMPI_Bcast(&number, 1, MPI_INT64_T, 0, comm);
    if (number > MAX_NUMBERED_OBJECTS)
        return;
    object->has_own_name = true;
    label->made_at = caller_site(from)->text;
    label->name = kept_text("%s %d", object_words[label->kind].one, (int)number);
    if (object->world_ranks[0])
        label->name = kept_text("%s of rank %d", label->name, object->world_ranks[0]);
}

static void record(lock_object *object, uintptr_t handle) {
    const object_label *label = &object->label;
    const char *texts[] = {label->name, label->served_by, label->chosen, label->not_served_because};
    for (int i = 0; i < COUNT_OF(texts); i++)
        object->identity = mix64(object->identity + mix_text(texts[i] ? texts[i] : ""));
    recorder_add(object, handle);
}

static int size_of(MPI_Comm comm) {
    int ranks;
    PMPI_Comm_size(comm, &ranks);
    return ranks;
}

void objects_add_window(MPI_Win window, MPI_Comm comm, caller from) {
    call_depth++;
    lock_object *object = new_object(OBJECT_WINDOW, size_of(comm), size_of(comm));
    if (find_world_ranks(object, comm)) {
        agree_on_name(object, comm, from);
        if (*settings.lock)
            replacement_open(object, window, comm);
    } else if (*settings.lock) {
        object->label.not_served_because = "some of its ranks belong to another MPI_COMM_WORLD";
    }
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
    lock_object *object = new_object(OBJECT_DMUTEX, size_of(comm), locks);
    if (find_world_ranks(object, comm))
        agree_on_name(object, comm, from);
    object->label.served_by = spelled_properly(algorithm);
    object->label.chosen = choice_of_set(set);
    record(object, (uintptr_t)set);
    call_depth--;
}

void objects_add_file(MPI_File file, const char *path, caller from) {
    static _Atomic int64_t opened;
    lock_object *object = new_object(OBJECT_FILE, 0, 1);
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
    free(object);
}
