/* Finds the program's line behind an intercepted call, in a few loads once it has been seen. */
#pragma once

#include "profile/site.h"

typedef struct caller {
    void *return_address;
    void *frame;
} caller;

/* In the function that the program called. */
#define CALLER ((caller){__builtin_return_address(0), __builtin_frame_address(0)})

const call_site *caller_site(caller from);
