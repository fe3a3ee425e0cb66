/* Places in the program, as the profile names them. */
#pragma once

typedef struct call_site {
    const char *text;     /* such as "table.c:12" */
    const char *callers;  /* such as "table.c:40 < main.c:7", the nearest first; or empty */
    const char *function; /* empty if unknown */
    const char *via;      /* the runtime between the program and MPI, or empty */
} call_site;

/* Stands for all sites past the limit on their number. */
extern const call_site other_sites;

enum { MAX_CALLERS = 3 };

#define BETWEEN_CALLERS " < "

/* The one site with that text and those callers. It copies the texts, and is never freed. */
const call_site *site_named(call_site wanted);

/* The same, with one caller more. */
const call_site *site_called_from(const call_site *site, const char *caller);

/* A copy that is never freed, and is made once for each text. */
const char *kept_text(const char *text);
