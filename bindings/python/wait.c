/* Python runs signal handlers only between its own instructions, so dmutex_wait would put off
 * Ctrl-C. Polling from Python would take the GIL for every look. This waits a slice at a time. */
#include "common/clock.h"

#include <dmutex.h>
#include <sched.h>

typedef int test_function(dmutex_request **request, int *acquired);

/* Leaves the request open if the slice ends first. `on_wait` may be NULL. `test` is dmutex_test,
 * which is passed in so that this file need not find the library. */
int wait_slice(test_function *test, dmutex_request **request, int *acquired,
               dmutex_callback *on_wait, int64_t slice_ns);

int wait_slice(test_function *test, dmutex_request **request, int *acquired,
               dmutex_callback *on_wait, int64_t slice_ns) {
    int64_t end = now_ns() + slice_ns;
    for (;;) {
        int code = test(request, acquired);
        if (code || *acquired || now_ns() >= end)
            return code;
        if (on_wait)
            on_wait(NULL);
        sched_yield();
    }
}
