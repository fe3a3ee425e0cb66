#include "workload/diagnosis.h"

#include "measure/row.h"

#include <stdlib.h>

void diagnosis_print_rank(FILE *out, int rank, const rank_report *report) {
    if (!report->answered) {
        fprintf(out, "  rank %d does not answer\n", rank);
        return;
    }
    char state[256] = "";
    for (int i = 0; i < report->held_count; i++)
        text_append(state, sizeof state, "holds lock %d, ", report->held[i]);
    if (report->awaited >= 0)
        text_append(state, sizeof state, "waits for lock %d", report->awaited);
    else
        text_append(state, sizeof state, "waits for no lock");
    fprintf(out, "  rank %d %s; last sent %s; last received %s\n", rank, state, report->last_sent,
            report->last_received);
}

/* The rank that holds what `waiter` waits for, or -1. */
static int blocker_of(const rank_report *reports, int ranks, int waiter) {
    for (int rank = 0; reports[waiter].answered && rank < ranks; rank++)
        for (int i = 0; reports[rank].answered && i < reports[rank].held_count; i++)
            if (reports[rank].held[i] == reports[waiter].awaited)
                return rank;
    return -1;
}

/* A rank of some cycle, or -1. Each rank waits for one lock, so a walk ends, joins an
 * earlier walk, or meets itself. */
static int find_cycle(const rank_report *reports, int ranks) {
    int *walk_of = or_exit(calloc((size_t)ranks, sizeof *walk_of));
    int member = -1;
    for (int walk = 1; walk <= ranks && member < 0; walk++) {
        int rank = walk - 1;
        for (; rank >= 0 && !walk_of[rank]; rank = blocker_of(reports, ranks, rank))
            walk_of[rank] = walk;
        member = rank >= 0 && walk_of[rank] == walk ? rank : -1;
    }
    free(walk_of);
    return member;
}

static void describe_cycle(const rank_report *reports, int ranks, int first, problem *verdict) {
    problem_set(verdict, "resource deadlock, a cycle: rank %d", first);
    int rank = first;
    do {
        int next = blocker_of(reports, ranks, rank);
        text_append(verdict->text, sizeof verdict->text, "%s waits for lock %d, held by rank %d",
                    rank == first ? "" : ", which", reports[rank].awaited, next);
        rank = next;
    } while (rank != first);
}

bool diagnose(const rank_report *reports, int ranks, problem *verdict) {
    int member = find_cycle(reports, ranks);
    if (member >= 0) {
        describe_cycle(reports, ranks, member, verdict);
        return true;
    }
    int silent = -1;
    int waiter = -1;
    for (int rank = ranks - 1; rank >= 0; rank--) {
        if (!reports[rank].answered)
            silent = rank;
        else if (reports[rank].awaited >= 0)
            waiter = rank;
    }
    int blocker = waiter >= 0 ? blocker_of(reports, ranks, waiter) : -1;
    problem_set(verdict, "no resource deadlock seen: ");
    if (waiter < 0)
        text_append(verdict->text, sizeof verdict->text, "no rank waits for a lock");
    else if (blocker >= 0)
        text_append(verdict->text, sizeof verdict->text,
                    "rank %d waits for lock %d, which rank %d holds", waiter,
                    reports[waiter].awaited, blocker);
    else
        text_append(verdict->text, sizeof verdict->text,
                    "rank %d waits for a message, as nobody is known to hold lock %d", waiter,
                    reports[waiter].awaited);
    if (silent >= 0)
        text_append(verdict->text, sizeof verdict->text, "; rank %d does not answer", silent);
    return false;
}
