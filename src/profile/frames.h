/* Tells the program's stack frames from those of the libraries between it and MPI. */
#pragma once

#include "profile/site.h"

#include <stdbool.h>

typedef struct programs_frame {
    const call_site *site;
    int depth;      /* the last frame that the site depends on */
    bool is_python; /* the frame is a bridge from Python, which knows the line */
} programs_frame;

/* `addresses` are return addresses, the innermost first. One thread at a time may ask. */
programs_frame frames_find_program(void *const *addresses, int count);
