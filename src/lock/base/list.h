/* A list whose links lie in its items, so that adding one cannot fail. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct list_link {
    struct list_link *next;
    struct list_link **from; /* what points here; NULL outside a list */
    void *item;
    uint64_t key;
} list_link;

/* The highest key comes first, and among equal keys the newest item. */
static inline void list_add(list_link **list, list_link *link, void *item, uint64_t key) {
    while (*list && (*list)->key > key)
        list = &(*list)->next;
    *link = (list_link){*list, list, item, key};
    if (link->next)
        link->next->from = &link->next;
    *list = link;
}

/* It need not be in a list. */
static inline void list_remove(list_link *link) {
    if (!link->from)
        return;
    *link->from = link->next;
    if (link->next)
        link->next->from = link->from;
    link->from = NULL;
}

/* NULL at the end. A link that was just removed still leads to the next. */
static inline void *list_item(const list_link *link) {
    return link ? link->item : NULL;
}
