/* A rank's part in the algorithm's own picture, such as a ring or a tree, for dmutex-report. */
#pragma once

#include <stdbool.h>

typedef enum link_kind {
    LINK_RING,   /* to the successor in a fixed ring */
    LINK_TREE,   /* to the parent in a fixed tree */
    LINK_ARROW,  /* a pointer that changes; the label names it */
    LINK_MEMBER, /* to a member of the set that the label names */
} link_kind;

enum { MOST_LINKS = 256 };

/* Starts zeroed. */
typedef struct picture {
    bool has_token;
    int link_count;
    struct picture_link {
        link_kind kind;
        int to;
        const char *label; /* a string constant */
    } links[MOST_LINKS];
} picture;

/* Adds a link from this rank, unless `to` is NOBODY. */
static inline void picture_add_link(picture *out, link_kind kind, int to, const char *label) {
    if (to >= 0 && out->link_count < MOST_LINKS)
        out->links[out->link_count++] = (struct picture_link){kind, to, label};
}
