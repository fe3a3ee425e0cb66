/* The wrappers of the calls that are only timed. Each argument of an MPI function is an integer or
 * a pointer, and travels as one word, so a wrapper needs to know only how many there are. */
#include "profile/home_made.h"

#include <mpi.h>

// clang-format off
#define EACH_1(f) f(a)
#define EACH_2(f) EACH_1(f), f(b)
#define EACH_3(f) EACH_2(f), f(c)
#define EACH_4(f) EACH_3(f), f(d)
#define EACH_5(f) EACH_4(f), f(e)
#define EACH_6(f) EACH_5(f), f(g)
#define EACH_7(f) EACH_6(f), f(h)
#define EACH_8(f) EACH_7(f), f(i)
#define EACH_9(f) EACH_8(f), f(j)
#define EACH_12(f) EACH_9(f), f(k), f(l), f(m)
// clang-format on

#define PARAMETER(word) intptr_t word
#define ARGUMENT(word) word
#define ZERO(word) 0

#define WRAPS(function, name, each)                                                                \
    _Static_assert(sizeof function(each(ZERO)) == sizeof(int), "mpi.h has as many arguments");     \
    int timed_##function(each(PARAMETER)) __asm__(#function);                                      \
    int timed_##function(each(PARAMETER)) {                                                        \
        timed_call call = call_begin(name, CALLER);                                                \
        int result = NEXT_AS(timed_##function, "P" #function)(each(ARGUMENT));                     \
        watch_other_call(&call);                                                                   \
        return result;                                                                             \
    }                                                                                              \
    int timed_P##function(each(PARAMETER)) __asm__("P" #function) __attribute__((alias(#function)));

#define SPECIAL(name, kind)
#define PLAIN(name, kind, arguments) WRAPS(name, CALL_##name, EACH_##arguments)
#if MPI_VERSION >= 4
#define LARGE(name, kind, arguments)                                                               \
    PLAIN(name, kind, arguments) WRAPS(name##_c, CALL_##name, EACH_##arguments)
#else
#define LARGE PLAIN
#endif
#include "profile/calls.def"
