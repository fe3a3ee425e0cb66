#include "profile/rows.h"

#include "common/text.h"

#include <stdlib.h>

/* Past the first limit, new rows lose their target; past the second, all but mode and locking. */
enum {
    MAX_EXACT_ROWS = 4096,
    MAX_FOLDED_ROWS = MAX_EXACT_ROWS + 1024,
    MAX_ROWS = MAX_FOLDED_ROWS + 32
};

static hash_table rows = EMPTY_HASH_TABLE(rows);
static profile_row *in_order[MAX_ROWS];

static hash_key key_of(const object_label *object, lock_request request) {
    uint64_t how =
        (uint64_t)request.shape << 3 | (uint64_t)request.locking << 1 | request.is_shared;
    return (hash_key){object->identity ^ (uintptr_t)request.site,
                      how << 32 | (uint32_t)request.target};
}

static profile_row *find_or_add(const object_label *object, lock_request request, int target_rank,
                                size_t limit) {
    hash_key key = key_of(object, request);
    profile_row *row = hash_find(&rows, key);
    if (row || rows.count >= limit || !(row = calloc(1, sizeof *row)))
        return row;
    row->object = *object;
    row->request = request;
    row->target_rank = target_rank;
    in_order[rows.count] = row;
    hash_insert(&rows, &row->entry, key);
    return row;
}

__attribute__((noinline)) static profile_row *
add_or_fold(const object_label *object, lock_request request, const int *world_ranks, int ranks) {
    profile_row *row = NULL;
    if (rows.count < MAX_EXACT_ROWS) {
        int home = request.target < 0 || object->number == UNNUMBERED ? -1 : request.target % ranks;
        row = find_or_add(object, request, home >= 0 && world_ranks ? world_ranks[home] : home,
                          MAX_EXACT_ROWS);
    }
    request.target = request.target == ALL_TARGETS ? ALL_TARGETS : OTHER_TARGETS;
    if (row || (row = find_or_add(object, request, -1, MAX_FOLDED_ROWS)))
        return row;
    object_label any = {object->kind, .served_by = "", .chosen = "", .not_served_because = "",
                        .identity = object->kind};
    request.site = &other_sites;
    request.target = OTHER_LOCKS;
    return find_or_add(&any, request, -1, MAX_ROWS);
}

profile_row *rows_find(const object_label *object, lock_request request, const int *world_ranks,
                       int ranks) {
    profile_row *row = hash_find(&rows, key_of(object, request));
    return row ? row : add_or_fold(object, request, world_ranks, ranks);
}

profile_row *rows_at(int index) {
    return (size_t)index < rows.count ? in_order[index] : NULL;
}

row_names rows_name(const profile_row *row) {
    static const char *const one[] = {"window", "dmutex", "file"};
    static const char *const many[] = {"windows", "dmutexes", "files"};
    const object_label *object = &row->object;
    int target = row->request.target;
    row_names result = {""};
    size_t size = sizeof result.object;
    text_append(result.object, size, "%s", row->request.shape ? "lock in " : "");
    if (target == OTHER_LOCKS)
        text_append(result.object, size, "other %s", many[object->kind]);
    else if (object->file_name)
        text_append(result.object, size, "file %s", object->file_name);
    else if (object->number == UNNUMBERED)
        text_append(result.object, size, "later %s", many[object->kind]);
    else
        text_append(result.object, size, "%s %d", one[object->kind], object->number);
    if (object->number != UNNUMBERED && object->leader)
        text_append(result.object, size, " of rank %d", object->leader);
    const char *member = object->kind == OBJECT_WINDOW ? "target" : "lock";
    size = sizeof result.lock;
    if (target == OTHER_LOCKS)
        text_append(result.lock, size, "other locks");
    else if (object->kind == OBJECT_FILE)
        text_append(result.lock, size, "shared pointer of %s", result.object);
    else if (target >= 0)
        text_append(result.lock, size, "%s %s %d", result.object, member, target);
    else
        text_append(result.lock, size, "%s %s %ss", result.object,
                    target == ALL_TARGETS ? "all" : "other", member);
    return result;
}
