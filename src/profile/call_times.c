#include "profile/call_times.h"

#include "common/guard.h"

enum { MAX_ROWS_WITH_SITE = 4096, MAX_ROWS = MAX_ROWS_WITH_SITE + 3 * CALL_NAMES };

typedef struct slow_calls {
    hash_entry entry;
    call_name name;
    call_kind kind;
    const call_site *site;
    call_tally tally;
} slow_calls;

static guard adding;
static hash_table by_key = EMPTY_HASH_TABLE(by_key);
static slow_calls rows[MAX_ROWS];
static atomic_int row_count;

static slow_calls *find_or_add(call_name name, call_kind kind, const call_site *site) {
    hash_key key = {(uintptr_t)site, (uint64_t)name << 8 | kind};
    slow_calls *row = hash_find(&by_key, key);
    if (row)
        return row;
    if (row_count >= MAX_ROWS_WITH_SITE && site != &other_sites)
        return find_or_add(name, kind, &other_sites);
    row = &rows[row_count];
    *row = (slow_calls){.name = name, .kind = kind, .site = site};
    hash_insert(&by_key, &row->entry, key);
    row_count++;
    return row;
}

RARE call_tally *call_times_add(call_name name, call_kind kind, const call_site *site, int64_t ns) {
    guard_enter(&adding);
    call_tally *sums = &find_or_add(name, kind, site)->tally;
    INCREASE(sums->count, 1);
    guard_leave(&adding);
    sums->total_ns += ns;
    return sums;
}

static call_row brief_calls(call_name name, bool is_transfer) {
    call_row row = {name, is_transfer ? KIND_TRANSFER : kind_of_call(name)};
    for (const thread_record *each = threads_first(); each; each = each->next) {
        row.count += GET(each->brief[name][is_transfer].count);
        row.total_ns += GET(each->brief[name][is_transfer].total_ns);
    }
    return row;
}

void call_times_visit(void (*visit)(const call_row *row, void *context), void *context) {
    for (const slow_calls *each = rows, *end = rows + row_count; each < end; each++)
        if (GET(each->tally.total_ns) > 0)
            visit(&(call_row){each->name, each->kind, each->site, GET(each->tally.count),
                              GET(each->tally.total_ns)},
                  context);
    for (call_name name = 0; name < CALL_NAMES; name++) {
        for (int is_transfer = 0; is_transfer <= 1; is_transfer++) {
            call_row row = brief_calls(name, is_transfer);
            if (row.total_ns > 0)
                visit(&row, context);
        }
    }
    for (const thread_record *each = threads_first(); each; each = each->next) {
        call_name name = GET(each->call);
        int64_t age = epoch_clock_ns() - GET(each->called_ns);
        if (name && age > 0)
            visit(&(call_row){name, kind_of_call(name), NULL, 1, age, true}, context);
    }
}
