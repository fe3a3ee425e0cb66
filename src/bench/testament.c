#include "bench/testament.h"

#include "bench/ranks.h"
#include "bench/settings.h"
#include "common/clock.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* The victim's record names the moment of its death in advance. If the writer was too slow to take
 * it, another record names a later one. */
enum { MOST_CORRECTIONS = 15 };
#define SHORTEST_NOTICE_NS (100 * NS_PER_US)

/* The writer posts all its receives before the run, so that any call of MPI serves them. */
static struct {
    crash_record *records, corrections[MOST_CORRECTIONS];
    stamp *stamps; /* a share for each rank */
    size_t share;
    MPI_Request *record_from, *stamps_from, correction[MOST_CORRECTIONS];
} inbox;

void testament_expect(size_t most_stamps) {
    size_t ranks = (size_t)world.ranks;
    inbox.share = most_stamps;
    inbox.records = or_exit(calloc(ranks, sizeof(crash_record)));
    inbox.stamps = or_exit(calloc(ranks * most_stamps, sizeof(stamp)));
    inbox.record_from = or_exit(calloc(ranks, sizeof(MPI_Request)));
    inbox.stamps_from = or_exit(calloc(ranks, sizeof(MPI_Request)));
    for (int rank = 0; rank < world.ranks; rank++) {
        inbox.record_from[rank] =
            ranks_expect(&inbox.records[rank], sizeof(crash_record), rank, RECORD_TAG);
        inbox.stamps_from[rank] = ranks_expect(&inbox.stamps[(size_t)rank * most_stamps],
                                               most_stamps * sizeof(stamp), rank, STAMPS_TAG);
    }
    for (int i = 0; i < MOST_CORRECTIONS; i++)
        inbox.correction[i] = ranks_expect(&inbox.corrections[i], sizeof(crash_record),
                                           settings.kill.victim, RECORD_TAG);
}

/* Returns when the writer has it. It calls no lock, since the victim may be on the progress thread.
 */
static void deliver(const void *bytes, size_t size, int tag) {
    MPI_Request request;
    MPI_Issend(bytes, (int)size, MPI_BYTE, world.writer, tag, MPI_COMM_WORLD, &request);
    spin_until_done(&request);
}

void testament_send(const crash_record *own, const stamp *stamps) {
    deliver(stamps, own->stamp_count * sizeof(stamp), STAMPS_TAG);
    deliver(own, sizeof *own, RECORD_TAG);
}

void testament_send_and_die(crash_record *own, const stamp *stamps, int64_t clock_offset) {
    deliver(stamps, own->stamp_count * sizeof(stamp), STAMPS_TAG);
    int64_t moment = 0;
    for (int i = 0; i <= MOST_CORRECTIONS && now_ns() > moment; i++) {
        moment = now_ns() + (SHORTEST_NOTICE_NS << i);
        own->ended_at = moment + clock_offset;
        deliver(own, sizeof *own, RECORD_TAG);
    }
    while (now_ns() < moment)
        continue;
    raise(SIGKILL);
}

/* The receives of corrections that were never sent have failed, or will. */
static void note_death(crash_record *victim, stamp *end_of_stamps) {
    for (int i = 0, done; i < MOST_CORRECTIONS; i++) {
        if (MPI_Test(&inbox.correction[i], &done, MPI_STATUS_IGNORE) || !done)
            break;
        *victim = inbox.corrections[i];
    }
    if (victim->died_as == KILL_HOLDER || victim->died_as == KILL_READER)
        end_of_stamps[-1].release = victim->ended_at;
}

const crash_record *testament_gather(timeline *stamps) {
    stamp *end = inbox.stamps;
    for (int rank = 0; rank < world.ranks; rank++) {
        ranks_wait(&inbox.record_from[rank]);
        ranks_wait(&inbox.stamps_from[rank]);
        size_t count = inbox.records[rank].stamp_count;
        memmove(end, &inbox.stamps[(size_t)rank * inbox.share], count * sizeof(stamp));
        end += count;
        if (rank == settings.kill.victim)
            note_death(&inbox.records[rank], end);
    }
    stamps->stamps = inbox.stamps;
    stamps->count = (size_t)(end - inbox.stamps);
    return inbox.records;
}

int testament_share_status(int status) {
    if (!is_writer())
        ranks_receive(&status, sizeof status, world.writer, KILL_TAG);
    for (int rank = 0; is_writer() && rank < world.ranks; rank++)
        if (rank != world.writer && rank != settings.kill.victim)
            ranks_send(&status, sizeof status, rank, KILL_TAG);
    return status;
}
