/* Places in the program, as the profile names them. Sites and kept texts are never freed, and equal
 * ones have the same address. Any thread may call. */
#pragma once

#include "common/text.h"
#include "profile/hash_table.h"

#define BETWEEN_CALLERS " < "

enum { MAX_CALLERS = 3 };

typedef struct call_site {
    hash_entry entry;
    const char *text;     /* such as "table.c:12" */
    const char *callers;  /* such as "table.c:40 < main.c:7", the nearest first; or NULL */
    const char *function; /* empty if unknown */
    const char *via;      /* the runtime between the program and MPI, or empty */
} call_site;

/* Stands for all sites past a limit on their number. */
extern const call_site other_sites;

const char *kept_text(const char *format, ...) PRINTF_LIKE(1);

/* Both take kept texts. The second gives the site with one caller more. */
const call_site *site_named(const char *text, const char *function, const char *via);
const call_site *site_called_from(const call_site *site, const char *caller);
