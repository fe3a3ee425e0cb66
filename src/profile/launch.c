#include "profile/launch.h"

#include "common/clock.h"
#include "common/launcher_promise.h"

#include <stdio.h>

int launch_ranks(void) {
    enum { GUESS = 1024 };
    int ranks = launcher_promise_read().ranks;
    return ranks > 0 ? ranks : GUESS;
}

/* A launcher may end the job when the first rank exits, so the others give rank 0 time to speak.
 * If the job then still runs, the problem may be their host's alone, and its first rank says it. */
void launch_complain(int descriptor, const char *text) {
    launcher_promise own = launcher_promise_read();
    if (own.rank)
        sleep_ns((own.rank_on_host ? 600 : 400) * NS_PER_MS);
    if (!own.rank || !own.rank_on_host)
        dprintf(descriptor, "dmutex-profile: %s\n", text);
}
