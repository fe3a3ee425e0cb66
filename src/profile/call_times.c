#include "profile/call_times.h"

#include "common/guard.h"

enum { MAX_ROWS_WITH_SITE = 4096 };

typedef struct slow_calls {
    hash_entry entry;
    struct slow_calls *_Atomic next; /* in the order of their first use */
    call_row row;
} slow_calls;

static slow_calls *_Atomic first;

RARE tally *call_times_add(const timed_function *function, call_kind kind, const call_site *site,
                           int64_t ns) {
    static guard adding;
    static hash_table rows;
    static slow_calls *_Atomic *end = &first;
    hash_key key = {(uintptr_t)site, (uintptr_t)function + kind};
    if (!hash_has_room(&rows, MAX_ROWS_WITH_SITE) && site != &other_sites && !hash_find(&rows, key))
        return call_times_add(function, kind, &other_sites, ns);
    guard_enter(&adding);
    slow_calls *found = hash_find(&rows, key);
    if (!found) {
        slow_calls wanted = {.row = {function->name, kind, site}};
        *end = found = hash_keep(&rows, key, &wanted, sizeof wanted);
        end = &found->next;
    }
    INCREASE(found->row.sum.count, 1);
    guard_leave(&adding);
    found->row.sum.total_ns += ns;
    return &found->row.sum;
}

static call_row brief_calls(const timed_function *function, bool is_transfer) {
    static const call_site site = {.text = "brief calls"};
    call_row row = {function->name, is_transfer ? KIND_TRANSFER : function->kind, &site};
    for (const thread_record *each = all_threads; each; each = each->next) {
        const tally *brief = &each->brief[function - timed_functions][is_transfer];
        INCREASE(row.sum.count, GET(brief->count));
        INCREASE(row.sum.total_ns, GET(brief->total_ns));
    }
    return row;
}

void call_times_visit(void (*visit)(const call_row *row, void *context), void *context) {
    static const call_site under_way = {.text = "under way"};
    for (const slow_calls *each = first; each; each = each->next)
        if (each->row.sum.total_ns > 0)
            visit(&each->row, context);
    for (const timed_function *each = timed_functions; each < timed_functions_end; each++) {
        for (int is_transfer = 0; is_transfer <= 1; is_transfer++) {
            call_row row = brief_calls(each, is_transfer);
            if (row.sum.total_ns > 0)
                visit(&row, context);
        }
    }
    for (const thread_record *each = all_threads; each; each = each->next) {
        const timed_function *call = GET(each->call);
        int64_t age = epoch_clock_ns() - GET(each->called_ns);
        if (call && age > 0)
            visit(&(call_row){call->name, call->kind, &under_way, {1, age}}, context);
    }
}
