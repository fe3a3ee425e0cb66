#include "measure/crash_record.h"

#include "measure/sequence_proof.h"

static void merge(crash_epoch *self, const crash_epoch *more) {
    if (more->entries && (!self->entries || more->lowest < self->lowest))
        self->lowest = more->lowest;
    if (more->highest > self->highest)
        self->highest = more->highest;
    self->entries += more->entries;
    self->writes += more->writes;
    self->hash_sum += more->hash_sum;
}

void crash_epoch_add(crash_epoch *self, const stamp *entry) {
    uint64_t hash = entry->is_shared ? 0 : sequence_hash(0, entry->sequence);
    merge(self, &(crash_epoch){1, !entry->is_shared, hash, entry->sequence, entry->sequence});
}

static bool is_one_chain(const crash_epoch *epoch, uint64_t first) {
    uint64_t expected = 0;
    for (uint64_t i = 0; i < epoch->writes; i++)
        expected += sequence_hash(0, first + i);
    return epoch->hash_sum == expected;
}

/* A recovery skips numbers, so the writers form one chain up to the death and another from it. */
static void judge_numbers(row *out, const crash_epoch *before, const crash_epoch *after) {
    row_require(out, is_one_chain(before, 0),
                "sequence numbers repeat or skip before the recovery");
    row_require(out, is_one_chain(after, after->lowest),
                "sequence numbers repeat or skip after the recovery");
    row_require(out, !before->entries || after->lowest > before->highest,
                "a sequence number after the recovery is not above all before it, so it "
                "fences nothing");
}

/* Those with the first number came before any writer could mend the data. */
static bool were_told(const crash_record *records, int ranks, uint64_t first) {
    for (const crash_record *each = records; each < records + ranks; each++)
        if (each->after.entries && each->after.lowest == first && !each->was_told)
            return false;
    return true;
}

static void describe_times(row *out, const crash_record *records, int ranks, int victim) {
    int64_t first_notice = INT64_MAX;
    int64_t last_notice = INT64_MIN;
    int64_t next_entry = INT64_MAX;
    for (const crash_record *each = records; each < records + ranks; each++) {
        if (each == &records[victim])
            continue;
        first_notice = each->ended_at < first_notice ? each->ended_at : first_notice;
        last_notice = each->ended_at > last_notice ? each->ended_at : last_notice;
        next_entry = each->reentered_at < next_entry ? each->reentered_at : next_entry;
    }
    int64_t death = records[victim].ended_at;
    row_set_integer(out, COL_first_notice_ns, first_notice - death);
    row_set_integer(out, COL_notice_ns, last_notice - death);
    row_set_integer(out, COL_next_entry_ns, next_entry - death);
}

void describe_crash(row *out, const crash_record *records, int ranks, int victim,
                    bool is_numbered) {
    crash_epoch before = {0};
    crash_epoch after = {0};
    for (int rank = 0; rank < ranks; rank++) {
        merge(&before, &records[rank].before);
        merge(&after, &records[rank].after);
    }
    row_set(out, COL_killed_as, kill_role_names[records[victim].died_as]);
    row_set_integer(out, COL_entries, (int64_t)(before.entries + after.entries));
    row_set_integer(out, COL_entries_after_kill, (int64_t)after.entries);
    describe_times(out, records, ranks, victim);
    if (!is_numbered)
        return;
    judge_numbers(out, &before, &after);
    row_require(out,
                records[victim].died_as != KILL_HOLDER || were_told(records, ranks, after.lowest),
                "the holder died, and dmutex_owner_died did not tell the next");
}
