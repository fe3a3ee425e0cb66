/* Places in the program, as the profile names them. */
#pragma once

typedef struct call_site {
    const char *text;     /* such as "table.c:12" */
    const char *function; /* empty if unknown */
    const char *via;      /* the runtime between the program and MPI, or empty */
} call_site;

/* Stands for all sites past the limit on their number. */
extern const call_site other_sites;

/* The one site with that text; it copies the texts and is never freed. */
const call_site *site_named(const char *text, const char *function, const char *via);
