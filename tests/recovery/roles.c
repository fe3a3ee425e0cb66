/* roles STEP SPEC...: a set for each lock, and one death after another until a rank is alone.
 *
 * Each victim dies as a holder, a reader and a waiter at once, in every set. Every other one is the
 * lowest rank, and so a home, a coordinator and an agent. In the second round one more rank dies at
 * that STEP of the recovery. */
#include "tests/recovery/fuse.h"
#include "tests/recovery/mortal.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_SETS = 40, UNSEEN_ENTRIES = 20 };

enum {
    LOST,      /* held by the victim, while the asker waits */
    KEPT,      /* held by the keeper, while the victim waits */
    READ,      /* read by the victim and the keeper */
    UNNOTICED, /* granted to the asker, who has not looked yet */
    UNTOUCHED, /* lost in the first round, and then only read */
    LOCKS
};

typedef struct witness {
    atomic_int inside;
    _Atomic uint64_t next_sequence; /* the lowest that is not used up */
} witness;

typedef struct subject {
    dmutex_set *set;
    witness *witnesses;
    bool is_numbered, has_one_request, readers_overlap;
    dmutex_request *waiting, *unnoticed;
    uint64_t kept_sequence;
} subject;

static subject subjects[MOST_SETS];
static int set_count;

typedef struct cast {
    int victim, keeper, asker;
} cast;

static dmutex *lock_of(const subject *tested, int index) {
    return dmutex_set_lock(tested->set, index);
}

static uint64_t sequence_of(const subject *tested, int index) {
    uint64_t sequence = 0;
    if (tested->is_numbered)
        OK(dmutex_sequence(lock_of(tested, index), &sequence));
    return sequence;
}

static void note_entry(const subject *tested, int index) {
    witness *seen = &tested->witnesses[index];
    if (!tested->is_numbered)
        return;
    CHECK(seen->inside++ == 0);
    CHECK(sequence_of(tested, index) >= seen->next_sequence);
    seen->next_sequence = sequence_of(tested, index) + 1;
}

static void enter(const subject *tested, int index) {
    OK(dmutex_acquire(lock_of(tested, index)));
    note_entry(tested, index);
}

static void leave(const subject *tested, int index) {
    tested->witnesses[index].inside = 0;
    OK(dmutex_release(lock_of(tested, index)));
}

static void take_places(subject *tested, const cast *roles) {
    for (int i = 0; rank == roles->victim && i < UNSEEN_ENTRIES; i++) {
        enter(tested, LOST);
        if (i < UNSEEN_ENTRIES - 1)
            leave(tested, LOST);
    }
    if (rank == roles->keeper) {
        enter(tested, KEPT);
        tested->kept_sequence = sequence_of(tested, KEPT);
    }
    if (rank == roles->keeper || (rank == roles->victim && tested->readers_overlap))
        OK(dmutex_acquire_shared(lock_of(tested, READ)));
    if (rank == roles->asker && !tested->has_one_request) {
        OK(dmutex_iacquire(lock_of(tested, UNNOTICED), &tested->unnoticed));
        for (dmutex_stats stats = {0}; !stats.held; usleep(50)) {
            dmutex_progress(NULL);
            OK(dmutex_get_stats(lock_of(tested, UNNOTICED), &stats));
        }
    }
}

static void queue_up(subject *tested, const cast *roles) {
    if (rank == roles->victim || rank == roles->asker)
        OK(dmutex_iacquire(lock_of(tested, rank == roles->victim ? KEPT : LOST), &tested->waiting));
}

static void see_refusals(const subject *tested, const cast *roles) {
    if (rank == roles->asker || rank == roles->keeper)
        return;
    CHECK(dmutex_acquire(lock_of(tested, LOST)) == DMUTEX_ERR_PEER_FAILED);
    CHECK(strstr(dmutex_last_error(), "dmutex_set_recover"));
    CHECK(dmutex_acquire_shared(lock_of(tested, UNTOUCHED)) == DMUTEX_ERR_PEER_FAILED);
}

static void check_keeper(const subject *tested) {
    CHECK(sequence_of(tested, KEPT) == tested->kept_sequence);
    CHECK(!tested->is_numbered || !owner_died(lock_of(tested, KEPT)));
    CHECK(dmutex_acquire(lock_of(tested, KEPT)) == DMUTEX_ERR_ALREADY_HELD);
}

static void check_asker(subject *tested) {
    tested->witnesses[LOST].inside = 0;
    OK(dmutex_wait(&tested->waiting));
    note_entry(tested, LOST);
    CHECK(owner_died(lock_of(tested, LOST)));
    leave(tested, LOST);
    if (!tested->unnoticed)
        return;
    OK(dmutex_wait(&tested->unnoticed));
    note_entry(tested, UNNOTICED);
    leave(tested, UNNOTICED);
}

static void check_others_are_kept_out(const subject *tested) {
    for (int index = KEPT; tested->is_numbered && index <= READ; index++)
        CHECK(dmutex_acquire_timed(lock_of(tested, index), NS_PER_MS) == DMUTEX_ERR_TIMEOUT);
}

static void check_all_are_served(const subject *tested) {
    for (int index = LOST; index < UNTOUCHED; index++) {
        enter(tested, index);
        if (tested->is_numbered && index <= READ)
            CHECK(!owner_died(lock_of(tested, index)));
        leave(tested, index);
    }
    OK(dmutex_acquire_shared(lock_of(tested, UNTOUCHED)));
    CHECK(owner_died(lock_of(tested, UNTOUCHED)));
    OK(dmutex_release(lock_of(tested, UNTOUCHED)));

    dmutex_traffic traffic;
    OK(dmutex_set_get_traffic(tested->set, &traffic));
    CHECK(!traffic.last_sent.type || traffic.last_sent.peer != rank);
}

static void play_round(int round, int fatal_step) {
    cast roles = {living_at(round % 2 ? -1 : 0), living_at(round % 2 ? 0 : -1), living_at(1)};
    int second_victim = fatal_step ? living_at(2) : -1;
    if (roles.asker == roles.victim)
        roles.asker = roles.keeper;
    for (subject *tested = subjects; tested < subjects + set_count; tested++)
        take_places(tested, &roles);
    meet();
    for (subject *tested = subjects; tested < subjects + set_count; tested++)
        queue_up(tested, &roles);
    meet();
    if (rank == roles.victim)
        die();
    if (subjects->is_numbered)
        see_refusals(subjects, &roles);
    if (rank == second_victim)
        light_fuse(fatal_step);
    for (subject *tested = subjects; tested < subjects + set_count; tested++)
        OK(dmutex_set_recover(tested->set));
    CHECK(rank != second_victim);
    /* It does nothing to a set that is whole. */
    for (subject *tested = subjects; tested < subjects + set_count; tested++) {
        OK(dmutex_set_recover(tested->set));
        check_survivors(tested->set);
    }
    for (subject *tested = subjects; tested < subjects + set_count; tested++) {
        if (rank == roles.asker)
            check_asker(tested);
        if (rank == roles.keeper)
            check_keeper(tested);
        else
            check_others_are_kept_out(tested);
    }
    meet();
    for (subject *tested = subjects; tested < subjects + set_count; tested++) {
        if (rank != roles.keeper)
            break;
        leave(tested, KEPT);
        OK(dmutex_release(lock_of(tested, READ)));
    }
    for (subject *tested = subjects; tested < subjects + set_count; tested++)
        check_all_are_served(tested);
    meet();
}

int main(int count, char **arguments) {
    mortal_start();
    set_count = count - 2;
    CHECK(set_count <= MOST_SETS);
    witness *witnesses = shared_memory(sizeof(witness[MOST_SETS][LOCKS]));
    for (subject *tested = subjects; tested < subjects + set_count; tested++) {
        const char *spec = arguments[2 + (tested - subjects)];
        int overlap;
        OK(create_surviving(MPI_COMM_WORLD, spec, LOCKS, &tested->set));
        OK(dmutex_readers_overlap(lock_of(tested, READ), &overlap));
        tested->witnesses = witnesses + (tested - subjects) * LOCKS;
        tested->is_numbered = !strstr(spec, "k=2");
        tested->has_one_request = strstr(spec, "deadlock=detect");
        tested->readers_overlap = overlap;
        OK(dmutex_acquire(lock_of(tested, LOST)));
        CHECK(!owner_died(lock_of(tested, LOST)));
        OK(dmutex_release(lock_of(tested, LOST)));
    }
    meet();
    int fatal_step = (int)strtol(arguments[1], NULL, 10);
    for (int round = 0; count_living() > 1; round++)
        play_round(round, round == 1 ? fatal_step : 0);
    for (subject *tested = subjects; tested < subjects + set_count; tested++)
        OK(dmutex_set_free(&tested->set));
    return mortal_finish();
}
