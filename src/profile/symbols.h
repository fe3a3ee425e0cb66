/* What the program's files say about a return address. One thread at a time may ask. */
#pragma once

#include <stdint.h>

/* A pattern for the headers whose functions only pass the program's call on. */
#define WRAPPER_HEADERS "*/@(@(include|cxx)/dmutex/*([!/]).hpp|include/c++/*|mpi/cxx/*)"

enum { MAX_INLINED = 4 };

typedef struct source_line {
    const char *file;
    int number;
} source_line;

typedef struct code_place {
    const char *module; /* the path of the program or library */
    uintptr_t offset_in_module;
    const char *symbol; /* mangled; NULL if unknown */
    uintptr_t offset_in_symbol;
    /* The line, and then those that it was inlined into. None without debug information. */
    source_line lines[MAX_INLINED];
    int line_count;
} code_place;

/* Where code from a wrapper's header was inlined, it gives the line that called the wrapper. The
 * texts stay valid. */
code_place symbols_describe(const void *return_address);
