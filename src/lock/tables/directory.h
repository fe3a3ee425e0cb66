/* A sparse array of pointers, which takes memory only near those that are set. Threads may find and
 * add at the same time without a lock, as a forked child must. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct directory_entry {
    void *_Atomic item;
    void *_Atomic hint; /* optional: what the item's user will touch next */
} directory_entry;

/* Zeroed, it is empty and may be closed. */
typedef struct directory {
    int size;
    int leaf_shift;
    directory_entry *_Atomic *leaves;
} directory;

bool directory_open(directory *self, int size);

/* It frees the items too. */
void directory_close(directory *self);

/* NULL if no item near that index is set. */
static inline directory_entry *directory_entry_at(const directory *self, int index) {
    directory_entry *leaf = self->leaves[index >> self->leaf_shift];
    return leaf ? &leaf[index & ((1 << self->leaf_shift) - 1)] : NULL;
}

static inline void *directory_find(const directory *self, int index) {
    directory_entry *entry = directory_entry_at(self, index);
    return entry ? entry->item : NULL;
}

/* Takes `item`, which is from malloc. Returns the item of that index, which another thread may have
 * added first; NULL for want of memory. */
void *directory_add(directory *self, int index, void *item);

/* The first item at or after `*index`, which is moved past it; NULL at the end. */
void *directory_next(const directory *self, int *index);
