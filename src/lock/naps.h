/* How long a progress thread that shares its core may sleep before it looks at a set again. */
#pragma once

#include "common/text.h"

/* The thread's notes on one set. */
typedef struct nap_plan {
    uint64_t calls_seen, messages_seen;
    int64_t active_at, planned_at, nap_ns;
} nap_plan;

typedef struct set_activity {
    bool attended; /* a caller is inside the library; the counts are then unknown */
    bool oversubscribed;
    bool pending; /* a request that nobody polls for: others may soon wait behind it */
    uint64_t calls, messages;
} set_activity;

#define SHORTEST_NAP_NS (20 * NS_PER_US)
#define SHORTEST_CROWDED_NAP_NS (200 * NS_PER_US)
#define LONGEST_BACKOFF_NS NS_PER_MS
#define LONGEST_NAP_NS (8 * NS_PER_MS)

/* A caller that comes this often answers for itself. */
#define FREQUENT_CALL_NS (100 * NS_PER_US)

int64_t nap_after_silence(int64_t silence_ns, int64_t shortest);

int64_t plan_nap(nap_plan *plan, const set_activity *seen, int64_t now);
