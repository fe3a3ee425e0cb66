/* A sparse array of pointers, which takes memory only near those that are set. Threads may find and
 * add at the same time without a lock, as a forked child must. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { LEAF_ENTRIES = 32 };

typedef struct directory_leaf {
    void *_Atomic entries[LEAF_ENTRIES];
} directory_leaf;

/* Zeroed, it is empty and may be closed. */
typedef struct directory {
    int size;
    directory_leaf *_Atomic *leaves;
} directory;

bool directory_open(directory *self, int size);

/* It frees the entries too. */
void directory_close(directory *self);

static inline void *directory_find(const directory *self, int index) {
    directory_leaf *leaf = self->leaves[(unsigned)index / LEAF_ENTRIES];
    return leaf ? leaf->entries[(unsigned)index % LEAF_ENTRIES] : NULL;
}

/* Takes `entry`, which is from malloc. Returns the entry of that index, which another thread may
 * have added first; NULL for want of memory. */
void *directory_add(directory *self, int index, void *entry);

/* The first entry at or after `*index`, which is moved past it; NULL at the end. */
void *directory_next(const directory *self, int *index);
