/* How long a progress thread that shares its core may sleep before it looks at a set again. */
#pragma once

#include "common/text.h"

#define SHORTEST_NAP_NS (100 * NS_PER_US)
#define SHORTEST_CROWDED_NAP_NS (200 * NS_PER_US)
#define LONGEST_BACKOFF_NS (4 * NS_PER_MS)
#define LONGEST_NAP_NS (8 * NS_PER_MS)

/* Posts that the thread has seen are sent after this. A post does not wake it, which would cost
 * more than the post. */
#define POSTS_NAP_NS NS_PER_MS

/* A caller that comes this often answers for itself. */
#define FREQUENT_CALL_NS (100 * NS_PER_US)

/* MPI reaches ranks on this node one way, and those on others another. */
typedef enum peer_class { PEER_NEAR, PEER_FAR, PEER_CLASSES } peer_class;

/* The thread's notes on one set. Zeroed, they are as after a long silence. */
typedef struct nap_plan {
    bool has_peers[PEER_CLASSES]; /* that may send to this rank */
    int bell_credit[PEER_CLASSES];
    bool caller_is_frequent;
    uint16_t stalls; /* a bit for each of the last looks */
    uint64_t calls_seen, calls_in_window;
    int64_t window_start, active_at, backoff_ns;
} nap_plan;

typedef enum awakening { WOKE_DEAF, WOKE_WITHOUT_RING, WOKE_BY_RING } awakening;

/* What the thread found when it looked. */
typedef struct set_activity {
    awakening woke;
    uint64_t calls; /* since creation */
    bool attended;  /* a caller is inside the library, so the thread could not poll */
    bool received;
    peer_class sender;
    bool pending; /* something will need doing that no message announces */
    bool may_have_posts;
    bool oversubscribed;
    bool has_stalled; /* in MPI, on a spin lock that the rank held outside a critical section */
} set_activity;

/* What one set, or several together, can put up with. */
typedef struct nap {
    int64_t listening_ns, deaf_ns; /* with and without the doorbell */
    bool wants_deafness;           /* a caller takes the messages, so rings would be in vain */
    bool relies_on_bell;
    bool is_deep; /* long, because a lock has been out of use: using it ends the nap */
} nap;

#define LONGEST_NAP ((nap){LONGEST_NAP_NS, LONGEST_NAP_NS})

nap nap_for_both(nap a, nap b);

/* Makes `all` stand for that set too. */
void nap_plan_absorb(nap_plan *all, const nap_plan *one);

int64_t nap_after_silence(int64_t silence_ns, int64_t shortest);

nap plan_nap(nap_plan *plan, const set_activity *seen, int64_t now);
