/* Watches a thread's calls for the waits of a lock that the program built itself: a loop that
 * repeats the same accesses, or a short message that is awaited straight after an access.
 * claims.h then decides whether the wait was a lock's.
 *
 * Each function takes a call that has just ended, and books its time. */
#pragma once

#include "profile/access.h"
#include "profile/call_times.h"

/* A loop that computes for longer than this between two calls does more than poll. */
#define MOST_WORK_IN_A_POLL_NS (25 * NS_PER_US)

/* Whatever the thread was waiting for, it has gone on to something else. */
void watch_other_call(const timed_call *call);

/* A test or probe, which found something or not. */
void watch_poll(const timed_call *call, bool has_found);

void watch_access(const timed_call *call, const window_access *access);

/* A flush, an unlock, or the wait for a one-sided request. */
void watch_completion(const timed_call *call, uintptr_t window);

typedef struct message_facts {
    int64_t bytes;
    int tag;
    bool is_from_anyone;
} message_facts;

void watch_receive(const timed_call *call, message_facts facts);
void watch_send(const timed_call *call, message_facts facts);
void watch_blocking_probe(const timed_call *call);

/* The window is about to be freed, and its handle may come back. */
void watch_forget(uintptr_t window);
