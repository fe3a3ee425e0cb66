/* The time that a rank spends in MPI, other than waiting for a lock. Any thread may call. */
#pragma once

#include "profile/caller.h"
#include "profile/epoch_clock.h"
#include "profile/threads.h"

/* Shorter calls are summed by name alone, since finding the line would add much to their time. */
#define BRIEF_BELOW_NS (2 * NS_PER_US)

typedef enum call_kind {
    KIND_MESSAGE,
    KIND_ONE_SIDED,
    KIND_COLLECTIVE,
    KIND_FILE,
    KIND_TRANSFER, /* one-sided, while the thread holds a lock */
    KIND_POLLING,  /* between the calls of a loop that does nothing else */
} call_kind;

typedef struct timed_function {
    const char *name;
    call_kind kind;
} timed_function;

/* Each wrapper describes its own function, and the linker collects the descriptions in an array. */
#define TIMED_FUNCTION(name, kind)                                                                 \
    (__extension__({                                                                               \
        static const timed_function own                                                            \
            __attribute__((section("timed_functions"))) = {name, kind};                            \
        &own;                                                                                      \
    }))

extern const timed_function timed_functions[] __asm__("__start_timed_functions"),
    timed_functions_end[] __asm__("__stop_timed_functions");

typedef struct timed_call {
    thread_record *thread;          /* NULL: the call is not the program's own, and is not timed */
    const timed_function *function; /* NULL: its time is a lock's wait, and is booked there */
    caller from;
    int64_t begin_ns, end_ns;
} timed_call;

/* What MPI calls from inside a timed call belongs to that call. The outer call is known by its
 * frame and not by a count, because an error handler may leave it by a jump or an exception. */
static inline thread_record *thread_to_time(caller from) {
    if (!is_programs_call())
        return NULL;
    thread_record *thread = own_thread ? own_thread : threads_add_own(from.return_address);
    bool is_inner = (uintptr_t)from.frame < (uintptr_t)thread->call_frame;
    return is_inner || thread->is_dmutexs ? NULL : thread;
}

static inline timed_call call_begin(const timed_function *function, caller from) {
    timed_call call = {thread_to_time(from), function, from};
    if (call.thread) {
        call.begin_ns = epoch_clock_ns();
        thread_enters_mpi(call.thread, call.begin_ns);
        call.thread->call_frame = from.frame;
        SET(call.thread->called_ns, call.begin_ns);
        SET(call.thread->call, function);
    }
    return call;
}

/* False if the call is not timed. */
static inline bool call_end(timed_call *call) {
    if (!call->thread)
        return false;
    call->end_ns = epoch_clock_ns();
    thread_leaves_mpi(call->thread, call->end_ns);
    call->thread->call_frame = NULL;
    SET(call->thread->call, NULL);
    return true;
}

/* Adds to the row of that function, kind and line, and returns the row's tally. */
tally *call_times_add(const timed_function *function, call_kind kind, const call_site *site,
                      int64_t ns);

/* Adds a call that has ended, and returns the tally that it went to. */
static inline tally *call_times_book(const timed_call *call) {
    thread_record *thread = call->thread;
    int64_t ns = call->end_ns - call->begin_ns;
    call_kind kind = call->function->kind;
    bool is_transfer = kind == KIND_ONE_SIDED && GET(thread->open_epochs);
    thread->moved.total_ns += is_transfer ? ns : 0;
    if (ns >= BRIEF_BELOW_NS)
        return call_times_add(call->function, is_transfer ? KIND_TRANSFER : kind,
                              caller_site(call->from), ns);
    tally *brief = &thread->brief[call->function - timed_functions][is_transfer];
    tally_add(brief, ns);
    return brief;
}

typedef struct call_row {
    const char *name;
    call_kind kind;
    const call_site *site;
    tally sum;
} call_row;

/* Visits the rows that have time in them. */
void call_times_visit(void (*visit)(const call_row *row, void *context), void *context);
