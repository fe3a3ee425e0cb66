#include "profile/rows.h"

#include <stdlib.h>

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

static profile_row *add(const lock_object *object, lock_request request) {
    profile_row *row = or_abort(calloc(1, sizeof *row));
    row->index = row_count++;
    row->object = object->label;
    row->request = request;
    row->target_rank = request.target >= 0 && object->has_own_name
                           ? object->world_ranks[request.target % object->ranks]
                           : -1;
    hash_insert(&rows, &row->entry, key_of(object, request));
    return all_rows[row->index] = row;
}

static profile_row *find_or_add(const lock_object *object, lock_request request, int limit) {
    profile_row *row = hash_find(&rows, key_of(object, request));
    return row || row_count >= limit ? row : add(object, request);
}

RARE static profile_row *add_or_fold(const lock_object *object, lock_request request) {
    if (row_count < MAX_EXACT_ROWS)
        return add(object, request);
    request.target = request.target == ALL_TARGETS ? ALL_TARGETS : OTHER_TARGETS;
    profile_row *row = find_or_add(object, request, MAX_FOLDED_ROWS);
    if (row)
        return row;
    object_kind kind = object->label.kind;
    request.site = &other_sites;
    request.target = OTHER_LOCKS;
    return find_or_add(&(lock_object){.label.kind = kind, .identity = kind}, request, MAX_ROWS);
}

profile_row *rows_find(const lock_object *object, lock_request request) {
    profile_row *row = hash_find(&rows, key_of(object, request));
    return row ? row : add_or_fold(object, request);
}

row_names rows_name(const profile_row *row) {
    const object_label *object = &row->object;
    const char *within = row->request.shape ? "lock in " : "";
    const char *member = object->kind == OBJECT_WINDOW ? "target" : "lock";
    int target = row->request.target;
    row_names name = {"", ""};
    if (target == OTHER_LOCKS) {
        text_append(name.object, sizeof name.object, "%sother %s", within,
                    object_words[object->kind].many);
        text_append(name.lock, sizeof name.lock, "other locks");
        return name;
    }
    text_append(name.object, sizeof name.object, "%s%s", within, object->name);
    if (object->kind == OBJECT_FILE)
        text_append(name.lock, sizeof name.lock, "shared pointer of %s", name.object);
    else if (target >= 0)
        text_append(name.lock, sizeof name.lock, "%s %s %d", name.object, member, target);
    else
        text_append(name.lock, sizeof name.lock, "%s %s %ss", name.object,
                    target == ALL_TARGETS ? "all" : "other", member);
    return name;
}
