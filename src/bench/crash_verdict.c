/* The times of a kill, and the proof of exclusion across it. */
#include "bench/repetition.h"
#include "workload/outcome.h"
#include "workload/sequence_proof.h"

#include <stdlib.h>
#include <sys/param.h>

static void merge(crash_epoch *self, const crash_epoch *more) {
    if (more->entries && (!self->entries || more->lowest < self->lowest))
        self->lowest = more->lowest;
    self->highest = MAX(self->highest, more->highest);
    self->entries += more->entries;
    self->writes += more->writes;
    self->hash_sum += more->hash_sum;
}

/* A recovery skips numbers, so the writers form one chain up to the death and another from it. */
static void judge_numbers(row *out, const crash_epoch *before, const crash_epoch *after) {
    row_require(out, before->hash_sum == sequence_hash(0, 0, before->writes),
                "sequence numbers repeat or skip before the recovery");
    row_require(out, after->hash_sum == sequence_hash(0, after->lowest, after->writes),
                "sequence numbers repeat or skip after the recovery");
    row_require(out, !before->entries || after->lowest > before->highest,
                "a sequence number after the recovery is not above all before it, so it "
                "fences nothing");
}

/* Those with the first number came before any writer could mend the data. */
static bool were_told(const crash_record *records, uint64_t first) {
    for (const crash_record *each = records; each < records + world.ranks; each++)
        if (each->after.entries && each->after.lowest == first && !each->was_told)
            return false;
    return true;
}

static void describe_times(row *out, const crash_record *records, const crash_record *victim) {
    int64_t first_notice = INT64_MAX;
    int64_t last_notice = INT64_MIN;
    int64_t next_entry = INT64_MAX;
    for (const crash_record *each = records; each < records + world.ranks; each++) {
        if (each == victim)
            continue;
        first_notice = MIN(first_notice, each->ended_at);
        last_notice = MAX(last_notice, each->ended_at);
        next_entry = MIN(next_entry, each->reentered_at);
    }
    row_set_integer(out, COL_first_notice_ns, first_notice - victim->ended_at);
    row_set_integer(out, COL_notice_ns, last_notice - victim->ended_at);
    row_set_integer(out, COL_next_entry_ns, next_entry - victim->ended_at);
}

void crash_evaluate(repetition *self, const crash_record *records, timeline *stamps) {
    row *out = &self->row;
    const crash_record *victim = &records[settings.kill.victim];
    crash_epoch before = {0};
    crash_epoch after = {0};
    rank_time *times = or_exit(calloc((size_t)world.ranks, sizeof *times));
    for (int rank = 0; rank < world.ranks; rank++) {
        merge(&before, &records[rank].before);
        merge(&after, &records[rank].after);
        times[rank] = records[rank].time;
    }
    row_set(out, COL_killed_as, kill_role_names[victim->died_as]);
    row_set_integer(out, COL_entries, (int64_t)(before.entries + after.entries));
    row_set_integer(out, COL_entries_after_kill, (int64_t)after.entries);
    row_set_integer(out, COL_clock_error_ns, self->clock.error_ns);
    describe_times(out, records, victim);

    begin_verdict(out, &self->run);
    if (self->run.lock.is_numbered) {
        judge_numbers(out, &before, &after);
        row_require(out, victim->died_as != KILL_HOLDER || were_told(records, after.lowest),
                    "the holder died, and dmutex_owner_died did not tell the next");
    }
    analyse_stamps(&self->run, stamps, self->clock.error_ns, true);
    judge_entries(out, "entries", self->run.findings.overlaps, self->run.findings.stale_reads);
    describe_rank_times(self, times);
    free(times);
}
