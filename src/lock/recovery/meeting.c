#include "lock/recovery/meeting.h"

#include "lock/progress/progress.h"
#include "lock/recovery/membership.h"
#include "lock/recovery/rebuild.h"
#include "lock/recovery/vote.h"
#include "mpi/ulfm.h"

#include <pthread.h>
#include <sched.h>

static struct {
    pthread_mutex_t mutex; /* over the rest, and over each set's meeting */
    dmutex_set *first;     /* by id */
    dmutex_set *has_turn;  /* as this process has voted; it stays until that vote is over */
} process = {PTHREAD_MUTEX_INITIALIZER};

static meeting *meeting_of(dmutex_set *set) {
    return &set->survival.meeting;
}

static dmutex_set **place_of(const dmutex_set *set) {
    dmutex_set **link = &process.first;
    while (*link && *link != set && (*link)->peers.id <= set->peers.id)
        link = &meeting_of(*link)->next;
    return link;
}

void meeting_enrol(dmutex_set *set) {
    pthread_mutex_lock(&process.mutex);
    dmutex_set **link = place_of(set);
    meeting_of(set)->next = *link;
    *link = set;
    pthread_mutex_unlock(&process.mutex);
}

static bool is_broken_by_death(dmutex_set *set) {
    failure_listen(&set->peers.failure);
    return set->peers.failure.code == DMUTEX_ERR_PEER_FAILED;
}

static bool is_within(const dmutex_set *inner, const dmutex_set *outer) {
    enum { INNER, OUTER, DEAD, OUTSIDE, LIVING_OUTSIDE, GROUPS };
    MPI_Group groups[GROUPS];
    int count;
    if (ULFM(get_failed, inner->peers.route.comm, &groups[DEAD]))
        return false;
    MPI_Comm_group(inner->peers.route.comm, &groups[INNER]);
    MPI_Comm_group(outer->peers.route.comm, &groups[OUTER]);
    MPI_Group_difference(groups[INNER], groups[OUTER], &groups[OUTSIDE]);
    MPI_Group_difference(groups[OUTSIDE], groups[DEAD], &groups[LIVING_OUTSIDE]);
    MPI_Group_size(groups[LIVING_OUTSIDE], &count);
    for (int i = 0; i < GROUPS; i++)
        MPI_Group_free(&groups[i]);
    return !count;
}

/* All their survivors are here now. Later one might wait for a lock of `rebuilt`, whose holder
 * waits to recover another set. */
static void ask_for_sets_within(const dmutex_set *rebuilt) {
    for (dmutex_set *set = process.first; set; set = meeting_of(set)->next)
        if (set != rebuilt && is_broken_by_death(set) && is_within(set, rebuilt))
            meeting_of(set)->is_asked_for = meeting_of(set)->is_owed = true;
}

static void end_meeting(dmutex_set *set, int code) {
    meeting *own = meeting_of(set);
    own->is_asked_for = own->is_owed = own->will_all_stay = false;
    own->outcome = code;
    own->particulars = *error_details();
    if (code)
        failure_overrule(&set->peers.failure, code);
}

static void take_turn(dmutex_set *set, int verdict) {
    meeting *own = meeting_of(set);
    if (set->survival.ballot.own_votes & VOTE_LEAVES) {
        end_meeting(set, membership_leave(set));
        return;
    }
    /* The program has yet to hear of the death from this set. */
    set->peers.failure.is_untold = !own->callers;
    int code = rebuild(set, !(verdict & VOTE_STAYS));
    set->peers.failure.is_untold &= !code;
    end_meeting(set, code);
    own->is_asked_for = own->is_leaving;
    if (!code && verdict & VOTE_STAYS)
        ask_for_sets_within(set);
}

static void act_on_verdict(dmutex_set *set, int verdict) {
    if (verdict & (VOTE_IS_WELL | VOTE_LEAVES)) {
        end_meeting(set, DMUTEX_SUCCESS);
        return;
    }
    set_fail(set, fail(DMUTEX_ERR_PEER_FAILED));
    /* All have come, and somebody asks. A helper may have gone again, so it must first say that it
     * stays. */
    if (!(verdict & VOTE_ONLY_HELPS))
        meeting_of(set)->is_asked_for = meeting_of(set)->is_owed = true;
    meeting_of(set)->will_all_stay = verdict & VOTE_SEES_IT_THROUGH;
    if (verdict & VOTE_HAS_TURN)
        take_turn(set, verdict);
}

/* The turn goes to the first set for which all will stay, so the processes soon choose the same. */
static int cast_ballot(dmutex_set *set, bool is_first_in_line) {
    meeting *own = meeting_of(set);
    failure_listen(&set->peers.failure);
    bool gives_turn = is_first_in_line && own->will_all_stay && !process.has_turn;
    int votes =
        own->is_leaving ? VOTE_LEAVES : VOTE_STAYS | (set_has_failed(set) ? 0 : VOTE_IS_WELL);
    votes |= (gives_turn ? VOTE_HAS_TURN : 0) |
             (own->is_asked_for ? VOTE_SEES_IT_THROUGH : VOTE_ONLY_HELPS);
    process.has_turn = gives_turn ? set : process.has_turn;
    return vote_cast(set, set->peers.route.comm, votes);
}

static void attend(dmutex_set *set, bool is_first_in_line, bool may_cast, bool helps) {
    meeting *own = meeting_of(set);
    const ballot *cast = &set->survival.ballot;
    if (!cast->is_cast && !(may_cast && (own->is_asked_for || (helps && is_broken_by_death(set)))))
        return;
    int verdict = 0;
    int code = cast->is_cast ? vote_look(set, &verdict) : cast_ballot(set, is_first_in_line);
    if (cast->is_cast)
        return;
    process.has_turn = process.has_turn == set ? NULL : process.has_turn;
    if (code)
        end_meeting(set, code);
    else
        act_on_verdict(set, verdict);
}

static bool has_business(dmutex_set *own) {
    bool is_owed = false;
    for (dmutex_set *set = process.first; set; set = meeting_of(set)->next)
        is_owed |= meeting_of(set)->is_owed;
    return meeting_of(own)->is_asked_for || is_owed;
}

/* With the mutex, which it lets go of now and then. Returns the outcome for `own`. */
static int hold_meetings(dmutex_set *own) {
    meeting_of(own)->is_asked_for = true;
    while (has_business(own) || process.has_turn) {
        bool is_first_in_line = true;
        for (dmutex_set *set = process.first; set; set = meeting_of(set)->next) {
            attend(set, is_first_in_line, has_business(own), !meeting_of(own)->is_leaving);
            is_first_in_line &= !meeting_of(set)->will_all_stay;
        }
        pthread_mutex_unlock(&process.mutex);
        progress_serve_some(NULL);
        sched_yield();
        pthread_mutex_lock(&process.mutex);
    }
    int code = meeting_of(own)->outcome;
    return code ? fail_because(code, "%s", meeting_of(own)->particulars.text) : DMUTEX_SUCCESS;
}

int meeting_recover(dmutex_set *set) {
    failure *broken = &set->peers.failure;
    pthread_mutex_lock(&process.mutex);
    bool is_over = (atomic_exchange(&broken->is_untold, false) && !set_has_failed(set)) ||
                   failure_was_mended(broken);
    meeting_of(set)->callers++;
    int code = is_over ? DMUTEX_SUCCESS : hold_meetings(set);
    meeting_of(set)->callers--;
    pthread_mutex_unlock(&process.mutex);
    if (!code)
        failure_forget_report(broken);
    return code;
}

void meeting_leave(dmutex_set *set) {
    pthread_mutex_lock(&process.mutex);
    meeting_of(set)->is_leaving = true;
    hold_meetings(set);
    *place_of(set) = meeting_of(set)->next;
    pthread_mutex_unlock(&process.mutex);
}
