#include "lock/recovery/meeting.h"

#include "lock/base/failure.h"
#include "lock/progress/progress.h"
#include "lock/recovery/membership.h"
#include "mpi/ulfm.h"

static struct {
    pthread_mutex_t mutex; /* over the rest, and over each meeting */
    list_link *meetings;   /* by id */
    meeting *has_turn;     /* as this process has voted; it stays until that vote is over */
} process = {PTHREAD_MUTEX_INITIALIZER};

void meeting_enrol(meeting *self) {
    pthread_mutex_lock(&process.mutex);
    list_add(&process.meetings, &self->link, self, self->ballot.peers->id);
    pthread_mutex_unlock(&process.mutex);
}

static bool is_broken_by_death(peers *all) {
    failure_listen(all);
    return all->failure.code == DMUTEX_ERR_PEER_FAILED;
}

/* All their survivors are here now. Later one might wait for a lock of `rebuilt`, whose holder
 * waits to recover another set. */
static void ask_for_sets_within(const peers *rebuilt) {
    for (meeting *each = list_item(process.meetings); each; each = list_item(each->link.next)) {
        peers *all = each->ballot.peers;
        if (all != rebuilt && is_broken_by_death(all) &&
            ulfm_survivors_are_within(all->comm, rebuilt->comm))
            each->is_asked_for = each->is_owed = true;
    }
}

static void end_meeting(meeting *self, int code) {
    self->is_asked_for = self->is_owed = self->will_all_stay = false;
    self->outcome = code;
    if (code)
        failure_overrule(self->ballot.peers, code);
}

static void take_turn(meeting *self, int verdict) {
    peers *all = self->ballot.peers;
    if (self->ballot.own_votes & VOTE_LEAVES) {
        end_meeting(self, membership_leave(&self->ballot));
        return;
    }
    /* The program has yet to hear of the death from this set. */
    all->failure.is_untold = !self->callers;
    int code = self->rebuild(self->set, !(verdict & VOTE_STAYS));
    all->failure.is_untold &= !code;
    end_meeting(self, code);
    self->is_asked_for = self->is_leaving;
    if (!code && verdict & VOTE_STAYS)
        ask_for_sets_within(all);
}

static void act_on_verdict(meeting *self, int verdict) {
    if (verdict & (VOTE_IS_WELL | VOTE_LEAVES)) {
        end_meeting(self, DMUTEX_SUCCESS);
        return;
    }
    failure_raise(self->ballot.peers, fail(DMUTEX_ERR_PEER_FAILED));
    /* All have come, and somebody asks. A helper may have gone again, so it must first say that it
     * stays. */
    if (!(verdict & VOTE_ONLY_HELPS))
        self->is_asked_for = self->is_owed = true;
    self->will_all_stay = verdict & VOTE_SEES_IT_THROUGH;
    if (verdict & VOTE_HAS_TURN)
        take_turn(self, verdict);
}

/* The turn goes to the first set for which all will stay, so the processes soon choose the same. */
static int cast_ballot(meeting *self, bool is_first_in_line) {
    peers *all = self->ballot.peers;
    failure_listen(all);
    bool gives_turn = is_first_in_line && self->will_all_stay && !process.has_turn;
    int votes =
        self->is_leaving ? VOTE_LEAVES : VOTE_STAYS | (peers_have_failed(all) ? 0 : VOTE_IS_WELL);
    votes |= (gives_turn ? VOTE_HAS_TURN : 0) |
             (self->is_asked_for ? VOTE_SEES_IT_THROUGH : VOTE_ONLY_HELPS);
    process.has_turn = gives_turn ? self : process.has_turn;
    return vote_cast(&self->ballot, all->comm, votes);
}

static bool has_business(const meeting *own) {
    bool is_owed = false;
    for (meeting *each = list_item(process.meetings); each; each = list_item(each->link.next))
        is_owed |= each->is_owed;
    return own->is_asked_for || is_owed;
}

/* `own` is the meeting that the calling thread has come for. */
static void attend(meeting *self, const meeting *own, bool is_first_in_line) {
    ballot *cast = &self->ballot;
    if (!cast->is_cast &&
        !(has_business(own) &&
          (self->is_asked_for || (!own->is_leaving && is_broken_by_death(cast->peers)))))
        return;
    int code = cast->is_cast ? vote_look(cast) : cast_ballot(self, is_first_in_line);
    if (cast->is_cast)
        return;
    process.has_turn = process.has_turn == self ? NULL : process.has_turn;
    if (code)
        end_meeting(self, code);
    else
        act_on_verdict(self, cast->verdict);
}

/* With the mutex, which it lets go of now and then. Returns the outcome for `own`. */
static int hold_meetings(meeting *own) {
    own->is_asked_for = true;
    while (has_business(own) || process.has_turn) {
        bool is_first_in_line = true;
        for (meeting *each = list_item(process.meetings); each; each = list_item(each->link.next)) {
            attend(each, own, is_first_in_line);
            is_first_in_line &= !each->will_all_stay;
        }
        pthread_mutex_unlock(&process.mutex);
        progress_pause();
        pthread_mutex_lock(&process.mutex);
    }
    return own->outcome ? fail_because(own->outcome, "%s", own->ballot.peers->failure.why.text)
                        : DMUTEX_SUCCESS;
}

int meeting_recover(meeting *self) {
    peers *all = self->ballot.peers;
    pthread_mutex_lock(&process.mutex);
    bool is_over = (atomic_exchange(&all->failure.is_untold, false) && !peers_have_failed(all)) ||
                   failure_was_mended(all);
    self->callers++;
    int code = is_over ? DMUTEX_SUCCESS : hold_meetings(self);
    self->callers--;
    pthread_mutex_unlock(&process.mutex);
    if (!code)
        failure_forget_report(all);
    return code;
}

void meeting_leave(meeting *self) {
    pthread_mutex_lock(&process.mutex);
    self->is_leaving = true;
    hold_meetings(self);
    list_remove(&self->link);
    pthread_mutex_unlock(&process.mutex);
}
