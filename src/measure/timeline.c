#include "measure/timeline.h"

#include "measure/row.h"

#include <stdlib.h>
#include <string.h>

void timeline_next_slice(timeline *self) {
    int begun = ++self->slice + 1;
    self->slice_end = begun < TIMELINE_SLICES ? self->start + begun * self->slice_ns : INT64_MAX;
    self->slice_limit = self->capacity / TIMELINE_SLICES * (size_t)begun;
}

void timeline_restart(timeline *self, int64_t start, int64_t duration_ns) {
    *self = (timeline){.stamps = self->stamps,
                       .capacity = self->capacity,
                       .start = start,
                       .slice_ns = duration_ns / TIMELINE_SLICES + 1,
                       .slice = -1};
    timeline_next_slice(self);
    for (int i = 0; i < TIMELINE_SLICES; i++)
        self->gap_from[i] = INT64_MAX;
}

static int compare(int64_t a, int64_t b) {
    return (a > b) - (a < b);
}

static int by_entry(const void *left, const void *right) {
    const stamp *a = left;
    const stamp *b = right;
    return a->enter != b->enter ? compare(a->enter, b->enter) : compare(a->release, b->release);
}

static int by_value(const void *left, const void *right) {
    return compare(*(const int64_t *)left, *(const int64_t *)right);
}

static size_t count_up_to(const int64_t *sorted, size_t count, int64_t limit) {
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (sorted[middle] <= limit)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

static bool gap_between(const timeline *self, int64_t from, int64_t to) {
    for (int i = 0; i < TIMELINE_SLICES; i++) {
        bool is_last = i == TIMELINE_SLICES - 1;
        if (to >= self->gap_from[i] && (is_last || from < self->start + (i + 1) * self->slice_ns))
            return true;
    }
    return false;
}

static bool surely_overlap(const stamp *a, const stamp *b, const timeline_rules *rules) {
    return b->enter + rules->clock_error_ns < a->release &&
           a->enter + rules->clock_error_ns < b->release;
}

static void note_succession(const stamp *before, const stamp *entry, int lock,
                            const timeline_rules *rules, timeline_findings *found) {
    if (entry->rank != lock % rules->ranks)
        histogram_add(&found->takeover, entry->enter - entry->request, 1);
    if (rules->holders == 1 && entry->request <= before->release &&
        !surely_overlap(before, entry, rules))
        histogram_add(&found->handoff, entry->enter - before->release, 1);
}

typedef struct lock_history {
    const stamp *last, *last_to_leave;
    const stamp *last_writer, *last_writer_to_leave;
} lock_history;

static bool admits_readers(const stamp *entry, const timeline_rules *rules) {
    return entry->is_shared && rules->readers_overlap;
}

static const stamp *later_to_leave(const stamp *known, const stamp *entry) {
    return !known || entry->release > known->release ? entry : known;
}

static void remember(lock_history *past, const stamp *entry) {
    past->last = entry;
    past->last_to_leave = later_to_leave(past->last_to_leave, entry);
    if (entry->is_shared)
        return;
    past->last_writer = entry;
    past->last_writer_to_leave = later_to_leave(past->last_writer_to_leave, entry);
}

/* A reader whose number does not count a writer must have left before that writer entered. This
 * holds however short the sections are, and so finds what timing hides from the overlaps. */
static void judge_entry(const lock_history *past, const stamp *entry, const timeline_rules *rules,
                        timeline_findings *found) {
    const stamp *rival =
        admits_readers(entry, rules) ? past->last_writer_to_leave : past->last_to_leave;
    if (rival && rules->holders == 1)
        found->overlaps += surely_overlap(rival, entry, rules);
    const stamp *writer = past->last_writer;
    if (entry->is_shared && writer && rules->is_numbered)
        found->stale_reads += entry->sequences[0] <= writer->sequences[0] &&
                              writer->enter + rules->clock_error_ns < entry->release;
}

/* Whom an entry takes the lock from. A writer takes it from the last of the readers to leave, and a
 * reader that joins another takes it from nobody. */
static const stamp *predecessor(const lock_history *past, const stamp *entry,
                                const timeline_rules *rules) {
    if (!admits_readers(past->last, rules))
        return past->last;
    return entry->is_shared ? NULL : past->last_to_leave;
}

/* An entry with two locks follows whichever predecessor left last. */
static void follow_locks(const timeline *merged, const timeline_rules *rules, lock_history *history,
                         timeline_findings *found) {
    for (size_t i = 0; i < merged->count; i++) {
        const stamp *entry = &merged->stamps[i];
        const stamp *other = NULL;
        int others_lock = 0;
        bool follows = false;
        for (int j = 0; j < lock_count(entry); j++) {
            lock_history *past = &history[entry->locks[j]];
            judge_entry(past, entry, rules, found);
            if (past->last && !rules->are_calls &&
                !gap_between(merged, past->last->enter, entry->enter)) {
                const stamp *before = predecessor(past, entry, rules);
                follows = true;
                if (before && before->rank != entry->rank &&
                    (!other || before->release > other->release)) {
                    other = before;
                    others_lock = entry->locks[j];
                }
            }
            remember(past, entry);
        }
        found->successions += follows;
        found->owner_changes += other != NULL;
        if (other)
            note_succession(other, entry, others_lock, rules, found);
    }
}

/* Intervals are shortened by the clock error, so that what overlaps here overlapped in truth. */
static void count_concurrent(const timeline *merged, const timeline_rules *rules, int64_t *releases,
                             timeline_findings *found) {
    int64_t error = rules->clock_error_ns;
    size_t certain = 0;
    for (size_t i = 0; i < merged->count; i++)
        if (merged->stamps[i].release - error > merged->stamps[i].enter)
            releases[certain++] = merged->stamps[i].release - error;
    qsort(releases, certain, sizeof *releases, by_value);

    for (size_t i = 0, entered = 0, left = 0; i < merged->count; i++) {
        const stamp *entry = &merged->stamps[i];
        if (entry->release - error <= entry->enter)
            continue;
        while (left < certain && releases[left] <= entry->enter)
            left++;
        int inside = (int)(++entered - left);
        found->max_concurrent = inside > found->max_concurrent ? inside : found->max_concurrent;
        found->overlaps += rules->holders > 1 && inside > rules->holders;
    }
}

/* Of a Fenwick tree over the sorted requests. */
typedef struct entry_counts {
    uint32_t all, writers;
} entry_counts;

/* For each entry, the earlier entries that asked later and that it could not have joined. */
static int64_t largest_bypass(const timeline *merged, const timeline_rules *rules,
                              int64_t *requests, entry_counts *tree) {
    size_t count = merged->count;
    for (size_t i = 0; i < count; i++)
        requests[i] = merged->stamps[i].request;
    qsort(requests, count, sizeof *requests, by_value);
    int64_t largest = 0;
    int64_t writers = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t asked = merged->stamps[i].request;
        bool is_reader = admits_readers(&merged->stamps[i], rules);
        int64_t overtakers = is_reader ? writers : (int64_t)i;
        for (size_t at = count_up_to(requests, count, asked + rules->clock_error_ns); at;
             at &= at - 1)
            overtakers -= is_reader ? tree[at].writers : tree[at].all;
        largest = overtakers > largest ? overtakers : largest;
        for (size_t at = count_up_to(requests, count, asked); at && at <= count; at += at & -at) {
            tree[at].all++;
            tree[at].writers += !is_reader;
        }
        writers += !is_reader;
    }
    return largest;
}

void timeline_analyse(timeline *merged, const timeline_rules *rules, timeline_findings *found) {
    memset(found, 0, sizeof *found);
    lock_history *history = or_exit(calloc((size_t)rules->locks, sizeof *history));
    int64_t *times = or_exit(calloc(merged->count + 1, sizeof *times));
    entry_counts *tree = or_exit(calloc(merged->count + 1, sizeof *tree));
    qsort(merged->stamps, merged->count, sizeof(stamp), by_entry);
    follow_locks(merged, rules, history, found);
    count_concurrent(merged, rules, times, found);
    found->max_bypass =
        rules->locks > 1 || rules->are_calls ? -1 : largest_bypass(merged, rules, times, tree);
    free(history);
    free(times);
    free(tree);
}
