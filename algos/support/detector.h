/*
 * Deadlock detection by edge chasing, after K. M. Chandy, J. Misra and L. M. Haas, "Distributed
 * deadlock detection", ACM TOCS 1(2), 1983. A pure state machine, one for each rank and lock set.
 *
 * A rank waits for one lock at a time. If it holds others, it sends a probe to that lock's keeper,
 * which passes it to the holder, which passes it on if it waits too. The last rank to join a cycle
 * gets its probe back, so none is missed. But the probe saw its ranks at different times, and a
 * victim elsewhere may have let go since; so a second round confirms that each is still in the
 * same wait. That round ends at the victim: the rank whose attempt is youngest. A victim keeps its
 * age when it retries, and so in the end is the oldest.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum detector_message { DETECTOR_TO_KEEPER, DETECTOR_TO_HOLDER, DETECTOR_CONFIRM, DETECTOR_TYPES };

/* A message is a lock and a path of these, one for each rank that the probe found waiting. */
typedef struct detector_waiter {
    int64_t rank;
    uint64_t wait;    /* tells this wait from the rank's others */
    uint64_t born;    /* logical time of the attempt's first try */
    int64_t since_ns; /* the host's, carried for its reports */
} detector_waiter;

/* Starts zeroed. */
typedef struct detector {
    detector_waiter current;
    uint64_t clock;
    int32_t awaited;
    int32_t held;
    bool waiting;
    bool was_victim;
} detector;

typedef struct detector_env {
    int rank;
    detector_waiter *path; /* scratch, with room for every rank */
    void *host;
    bool (*holds)(const struct detector_env *env, int lock); /* this rank's user does */
    int (*keeper)(const struct detector_env *env, int lock);
    int (*holder)(const struct detector_env *env, int lock); /* asked at the keeper; -1 if free */
    void (*send)(const struct detector_env *env, int to, int type, int lock,
                 const detector_waiter *path, int length); /* never to this rank */
} detector_env;

/* The user asks for a lock. Call it before detector_acquired, even for an immediate grant. */
void detector_wait(detector *self, const detector_env *env, int lock, int64_t now_ns);
void detector_acquired(detector *self);
void detector_gave_up(detector *self);
void detector_released(detector *self, const detector_env *env);

/* True if this rank is the victim of the cycle in `path`. Its wait is then over: the host abandons
 * the request and tells the user. */
bool detector_receive(detector *self, const detector_env *env, int type, int lock,
                      const detector_waiter *path, int length);
