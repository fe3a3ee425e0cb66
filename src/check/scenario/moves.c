#include "check/scenario/moves.h"

enum { MOST_LISTED = 10 };

static bool is_arrival(action step) {
    return step.kind == ACTION_RECEIVE || (step.kind == ACTION_LOSE && !action_is_optional(step));
}

static bool is_own(action step) {
    return step.kind == ACTION_ACCESS || step.kind == ACTION_TIMER ||
           step.kind == ACTION_SEND_POSTS ||
           (action_is_of_crash(step) && !action_is_optional(step));
}

static bool find_offered(const world *now, int rank, bool (*suits)(action), int argument,
                         action *step) {
    buffer offered = {0};
    world_offer(now, rank, &offered);
    bool is_found = false;
    for (size_t i = 0; i < BUFFER_COUNT(&offered, action) && !is_found; i++) {
        *step = BUFFER_ITEMS(&offered, action)[i];
        is_found = suits(*step) && (argument == ANY || step->argument == argument);
    }
    buffer_free(&offered);
    return is_found;
}

bool moves_find_arrival(const world *now, letter mail, action *step) {
    int place = story_place_of(now->story, mail);
    return place >= 0 && find_offered(now, mail.to, is_arrival, place, step);
}

bool moves_find_own(const world *now, int rank, action *step) {
    return find_offered(now, rank, is_own, ANY, step);
}

/* Returns how many messages are ahead of it on its channel, or -1 if there is none such. */
static int find_letter(const story *told, const statement *wanted, letter *found) {
    buffer mail = {0};
    story_list_mail(told, &mail);
    int ahead = 0;
    int64_t left = wanted->count;
    for (size_t i = 0; i < BUFFER_COUNT(&mail, letter) && left; i++) {
        *found = BUFFER_ITEMS(&mail, letter)[i];
        if (found->from != wanted->peer || found->to != wanted->rank)
            continue;
        left -= !wanted->name || name_equal(wanted->name, story_sending_of(told, found->id)->name);
        ahead += left > 0;
    }
    buffer_free(&mail);
    return left ? -1 : ahead;
}

static bool find_for_message(const world *now, const statement *wanted, action *step,
                             problem *why) {
    letter mail = {0};
    int ahead = find_letter(now->story, wanted, &mail);
    if (ahead < 0)
        return problem_set(why, "no %s from rank %d to rank %d is in flight",
                           wanted->name || wanted->count > 1 ? "such message" : "message",
                           wanted->peer, wanted->rank);
    *step = action_of(wanted->kind, wanted->rank, mail.place);
    if (wanted->kind == ACTION_RECEIVE ? moves_find_arrival(now, mail, step)
                                       : world_allows(now, *step))
        return true;
    if (wanted->kind == ACTION_RECEIVE && ahead && !now->model->reorder)
        return problem_set(
            why,
            "an older message is ahead of it, and without the setting 'reorder' channels are FIFO");
    return problem_set(why, "rank %d takes no message now", wanted->rank);
}

static action action_for(const world *now, const statement *wanted) {
    int lock = wanted->lock == ANY ? 0 : wanted->lock;
    int first = wanted->thread * now->model->tested->layout.locks;
    if (wanted->kind == ACTION_TELL)
        return action_of(ACTION_TELL, wanted->rank, wanted->peer);
    if (wanted->kind != ACTION_RELEASE)
        return action_of(wanted->kind, wanted->rank, first + lock);
    uint64_t holds = world_view_rank(now, wanted->rank).holds;
    return wanted->lock == ANY || holds == bit_of(lock)
               ? action_of(ACTION_RELEASE, wanted->rank, first)
               : action_of(ACTION_RELEASE_ONE, wanted->rank, first + lock);
}

static const char *obstacle_to(const world *now, const statement *wanted, action step) {
    rank_view view = world_view_rank(now, step.actor);
    const subject *tested = now->model->tested;
    bool is_held = wanted->lock == ANY ? view.holds != 0 : view.holds >> wanted->lock & 1;
    if (view.is_dead)
        return "is dead";
    switch (wanted->kind) {
    case ACTION_RELEASE:
        return !is_held      ? "does not hold the lock"
               : view.awaits ? "waits for a lock"
                             : "cannot release now";
    case ACTION_ACCESS:
        return "has no access to memory to make, or waits for a word to change";
    case ACTION_TIMER:
        return "has no timer set";
    case ACTION_CANCEL:
        return "has no request to cancel";
    case ACTION_ENTER:
        return "has no grant to take up; it enters by itself unless 'cancels' is set";
    case ACTION_READ_AT_ONCE:
        return subject_has_fast_path(tested)
                   ? "cannot ask now"
                   : "has no fast path, which needs permits and no recovery";
    case ACTION_DOWNGRADE:
        return "does not hold just one lock, as a writer";
    case ACTION_POST:
    case ACTION_POST_READ:
        return tested->takes_posts ? "holds or awaits the lock, or has a full batch"
                                   : "cannot post, since this lock keeps no batches";
    case ACTION_SEND_POSTS:
        return "has no posts that wait to be sent";
    case ACTION_TELL:
        return "can tell only another rank that lives";
    case ACTION_CRASH:
        return "is the last rank that lives";
    default:
        if (!action_asks(step))
            return "has no such part of a recovery to do";
        if ((step.kind == ACTION_TRY || step.kind == ACTION_TRY_READ) && !tested->layout.can_try)
            return "cannot try, since this lock takes no tries";
        return view.awaits ? "waits already"
               : is_held   ? "holds the lock already"
                           : "cannot ask now";
    }
}

bool moves_find(const world *now, const statement *wanted, action *step, problem *why) {
    if (action_takes_message(wanted->kind))
        return find_for_message(now, wanted, step, why);
    *step = action_for(now, wanted);
    return world_allows(now, *step) ||
           problem_set(why, "rank %d %s", wanted->rank, obstacle_to(now, wanted, *step));
}

/* Requests come last, since there are many. Faults and the like are possible nearly always. */
void moves_list(const world *now, problem *why) {
    buffer offered = {0};
    for (int rank = 0; rank < now->model->actors; rank++)
        world_offer(now, rank, &offered);
    int count = 0;
    for (int are_requests = 0; are_requests <= 1; are_requests++) {
        for (size_t i = 0; i < BUFFER_COUNT(&offered, action) && count <= MOST_LISTED; i++) {
            action step = BUFFER_ITEMS(&offered, action)[i];
            if (are_requests ? step.kind != ACTION_REQUEST
                             : action_is_optional(step) && step.kind != ACTION_RELEASE)
                continue;
            text_append(why->text, sizeof why->text, "%s%s", count ? ", " : "; possible here: ",
                        count < MOST_LISTED ? statement_for(now, step).text : "...");
            count++;
        }
    }
    if (!count)
        text_append(why->text, sizeof why->text, "; no step is possible here");
    buffer_free(&offered);
}
