/* The calls for the data that locks guard. */
#include "common/random.h"
#include "lock/api/acquire.h"
#include "lock/api/holding.h"
#include "lock/api/waiting.h"
#include "lock/progress/collective.h"
#include "lock/progress/progress.h"
#include "lock/set/batches.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

static int lacks_data(void) {
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "the locks guard no data: create them with the info key data_size");
}

HOT_PATH int dmutex_data(dmutex *lock, void **data) {
    if (data)
        *data = NULL;
    if (!may_use(lock) || !data)
        return refuse_call();
    dmutex_set *set = lock->set;
    if (!set->options.choice.data_size)
        return lacks_data();
    guard_enter(&set->guard);
    int code = require_holder(lock);
    if (!code)
        *data = lock->data;
    guard_leave(&set->guard);
    return code;
}

/* ---- Adding an operation ---- */

static int check_operation(const dmutex_set *set, const known_operation *added, int mode,
                           const int *id) {
    if (!set->options.choice.data_size)
        return lacks_data();
    if (!added->function || !id || (mode != DMUTEX_EXCLUSIVE && mode != DMUTEX_SHARED))
        return fail_because(DMUTEX_ERR_ARGUMENT, "an operation needs a function, a mode that is "
                                                 "exclusive or shared, and a place for its number");
    return added->result_size <= MOST_DATA_BYTES
               ? DMUTEX_SUCCESS
               : fail_because(DMUTEX_ERR_ARGUMENT, "a result has at most %d bytes, not %zu",
                              MOST_DATA_BYTES, added->result_size);
}

static int make_room(dmutex_set *set, size_t result_size) {
    operations *all = &set->operations;
    guard_enter(&set->guard);
    known_operation *table = realloc(all->table, ((size_t)all->count + 1) * sizeof *table);
    all->table = table ? table : all->table;
    void *room = all->dropped_result;
    if (result_size >= all->dropped_size && (room = realloc(room, result_size + 1))) {
        all->dropped_result = room;
        all->dropped_size = result_size + 1;
    }
    guard_leave(&set->guard);
    return table && room ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

/* Functions can be compared only where they lie in files of one name. */
static int compare_with_peers(dmutex_set *set, const known_operation *added) {
    void *address;
    memcpy(&address, &added->function, sizeof address);
    Dl_info place;
    bool is_in_file = dladdr(address, &place);
    peers *all = &set->peers;
    const char *what = NULL;
    if (collective_differs(all, added->mode))
        what = "mode";
    else if (collective_differs(all, added->result_size))
        what = "result size";
    else if (!collective_differs(all, is_in_file ? mix_text(basename(place.dli_fname)) : 0) &&
             collective_differs(all,
                                is_in_file ? (uintptr_t)address - (uintptr_t)place.dli_fbase : 0))
        what = "function";
    return what ? fail_because(DMUTEX_ERR_MISMATCH, "the ranks disagree on the %s of operation %d",
                               what, set->operations.count)
                : failure_status(all);
}

int dmutex_set_add_operation(dmutex_set *set, dmutex_operation *function, int mode,
                             size_t result_size, int *id) {
    if (!may_use(set))
        return refuse_call();
    known_operation added = {function, result_size,
                             mode == DMUTEX_SHARED ? MODE_SHARED : MODE_EXCLUSIVE};
    int code = set_status(set);
    if (code)
        return code;
    code = check_operation(set, &added, mode, id);
    code = collective_agree(&set->peers, code ? code : make_room(set, result_size));
    if (!code)
        code = compare_with_peers(set, &added);
    if (code)
        return code;
    guard_enter(&set->guard);
    *id = set->operations.count++; // NOLINT(clang-analyzer-core.NullDereference)
    set->operations.table[*id] = added;
    guard_leave(&set->guard);
    return DMUTEX_SUCCESS;
}

/* ---- Running one. These run under the guard, and leave it. ---- */

typedef struct invocation {
    int id;
    const void *argument;
    size_t size;
    void *result;
    bool drops_result;
} invocation;

static bool is_valid(const dmutex_set *set, const invocation *call) {
    return call->id >= 0 && call->id < set->operations.count && call->size <= MOST_DATA_BYTES &&
           (call->argument || !call->size) &&
           (call->result || call->drops_result || !set->operations.table[call->id].result_size);
}

__attribute__((cold, noinline)) static int refuse(dmutex_set *set, const invocation *call) {
    int known = set->operations.count;
    guard_leave(&set->guard);
    if (!set->options.choice.data_size)
        return lacks_data();
    if (call->id < 0 || call->id >= known)
        return fail_because(DMUTEX_ERR_ARGUMENT, "the set has no operation %d", call->id);
    if (call->size > MOST_DATA_BYTES)
        return fail_because(DMUTEX_ERR_ARGUMENT, "an argument has at most %d bytes, not %zu",
                            MOST_DATA_BYTES, call->size);
    return fail_because(DMUTEX_ERR_ARGUMENT, "the operation's argument or result is NULL");
}

/* An operation is acquire, call, release. */
static int run(dmutex *lock, const invocation *call) {
    const operations *all = &lock->set->operations;
    lock_mode mode = all->table[call->id].mode;
    int code = mode == MODE_SHARED && read_at_once(lock) ? DMUTEX_SUCCESS
                                                         : acquire_guarded(lock, mode, NO_DEADLINE);
    if (code) {
        leave_in_time(lock);
        return code;
    }
    all->table[call->id].function(lock->data, call->argument, call->size,
                                  call->drops_result ? all->dropped_result : call->result);
    return release_guarded(lock, true);
}

HOT_PATH int dmutex_apply(dmutex *lock, int id, const void *argument, size_t size, void *result) {
    if (!may_use(lock))
        return refuse_call();
    invocation call = {id, argument, size, result};
    guard_enter(&lock->set->guard);
    return is_valid(lock->set, &call) ? run(lock, &call) : refuse(lock->set, &call);
}

__attribute__((noinline)) HOT_PATH static int run_post_now(dmutex *lock, const invocation *call) {
    return run(lock, call);
}

/* A thread that holds the lock or has asked for it gets the answer of an acquire. */
static bool may_wait_in_batch(dmutex *lock) {
    return lock->set->posting.has_batches && lock->set->progress.has_thread && !lock->aside &&
           !set_has_failed(lock->set) && !engine_knows_user(&lock->core, this_thread()) &&
           !locks_prepare(lock);
}

/* It does not count as a call, since it answers no peers: the thread must stay alert. */
HOT_PATH int dmutex_post(dmutex *lock, int id, const void *argument, size_t size) {
    if (!may_use(lock))
        return refuse_call();
    dmutex_set *set = lock->set;
    invocation call = {id, argument, size, .drops_result = true};
    guard_enter(&set->guard);
    if (!is_valid(set, &call))
        return refuse(set, &call);
    progress_wake(&set->progress);
    if (!may_wait_in_batch(lock) || !batches_add(lock, id, argument, size))
        return run_post_now(lock, &call);
    /* The lock may have come for a courier, and others may be waiting for it. */
    if (RARELY(posts_are_sent(&lock->batch->core)))
        host_answer_peers(set);
    leave_guard(set);
    return DMUTEX_SUCCESS;
}

static bool keeps_posts_waiting(const dmutex_set *set) {
    for (const batch *each = set->posting.first; each; each = each->next)
        if (engine_knows_user(&each->lock->core, this_thread()))
            return true;
    return false;
}

/* It does not wait for posts that other threads make meanwhile. */
int dmutex_set_flush(dmutex_set *set) {
    if (!may_use(set))
        return refuse_call();
    guard_enter(&set->guard);
    uint64_t end = set->posting.begun;
    progress_wake(&set->progress);
    int code = batches_send(set, end) && keeps_posts_waiting(set)
                   ? fail_because(DMUTEX_ERR_BUSY, "posts wait for a lock that the calling thread "
                                                   "holds or has asked for")
                   : DMUTEX_SUCCESS;
    for (spin wait = {0}; !code && !set_has_failed(set) && batches_send(set, end);) {
        dmutex *lock = set->posting.first->lock;
        drive_answer_peers(&set->engine);
        spin_turn(lock, &wait);
    }
    progress_count_call(&set->progress);
    leave_guard(set);
    return code ? code : set_status(set);
}
