#include "profile/rows.h"

const noun object_words[] = {{"window", "windows"}, {"dmutex", "dmutexes"}, {"file", "files"}};

profile_row *all_rows[MAX_ROWS];

static hash_table rows;
static int row_count;

static hash_key key_of(const lock_object *object, lock_request request) {
    uint64_t how =
        (uint64_t)request.shape << 3 | (uint64_t)request.locking << 1 | request.is_shared;
    return (hash_key){object->identity ^ (uintptr_t)request.site,
                      how << 32 | (uint32_t)request.target};
}

static void name_row(profile_row *row) {
    object_label *object = &row->object;
    const char *member = object->kind == OBJECT_WINDOW ? "target" : "lock";
    int target = row->request.target;
    if (row->request.shape)
        object->name = kept_text("lock in %s", object->name);
    if (target == OTHER_LOCKS)
        row->lock = "other locks";
    else if (object->kind == OBJECT_FILE)
        row->lock = kept_text("shared pointer of %s", object->name);
    else if (target >= 0)
        row->lock = kept_text("%s %s %d", object->name, member, target);
    else
        row->lock =
            kept_text("%s %s %ss", object->name, target == ALL_TARGETS ? "all" : "other", member);
}

static profile_row *find_or_add(const lock_object *object, lock_request request, int limit) {
    profile_row *row = hash_find(&rows, key_of(object, request));
    if (row || row_count >= limit)
        return row;
    row = take_memory(sizeof *row);
    row->index = row_count++;
    row->object = object->label;
    row->request = request;
    row->target_rank = request.target >= 0 && object->has_own_name
                           ? object->world_ranks[request.target % object->ranks]
                           : -1;
    name_row(row);
    hash_insert(&rows, &row->entry, key_of(object, request));
    return all_rows[row->index] = row;
}

RARE static profile_row *add_or_fold(const lock_object *object, lock_request request) {
    static profile_row unsaved = {.lock = "a lock", .request.site = &other_sites};
    if (is_out_of_memory)
        return &unsaved;
    if (row_count >= MAX_EXACT_ROWS && request.target != ALL_TARGETS)
        request.target = OTHER_TARGETS;
    profile_row *row = find_or_add(object, request, MAX_FOLDED_ROWS);
    if (row)
        return row;
    object_kind kind = object->label.kind;
    lock_object others = {.label = {kind, .name = kept_text("other %s", object_words[kind].many)},
                          .identity = kind};
    request.site = &other_sites;
    request.target = OTHER_LOCKS;
    return find_or_add(&others, request, MAX_ROWS);
}

profile_row *rows_find(const lock_object *object, lock_request request) {
    profile_row *row = hash_find(&rows, key_of(object, request));
    return row ? row : add_or_fold(object, request);
}
