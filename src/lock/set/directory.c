#include "lock/set/directory.h"

#include <stdlib.h>

bool directory_open(directory *self, int size) {
    self->leaves = calloc((size_t)size / LEAF_ENTRIES + 1, sizeof *self->leaves);
    self->size = self->leaves ? size : 0;
    return self->leaves;
}

void directory_close(directory *self) {
    void *entry;
    for (int index = 0; (entry = directory_next(self, &index));)
        free(entry);
    for (int first = 0; first < self->size; first += LEAF_ENTRIES)
        free(self->leaves[first / LEAF_ENTRIES]);
    free(self->leaves);
}

static void *keep_first(void *_Atomic *place, void *offered) {
    void *present = NULL;
    if (atomic_compare_exchange_strong(place, &present, offered))
        return offered;
    free(offered);
    return present;
}

void *directory_add(directory *self, int index, void *entry) {
    directory_leaf *_Atomic *place = &self->leaves[index / LEAF_ENTRIES];
    directory_leaf *leaf = *place;
    if (!leaf)
        leaf = keep_first((void *_Atomic *)place, calloc(1, sizeof *leaf));
    if (leaf)
        return keep_first(&leaf->entries[index % LEAF_ENTRIES], entry);
    free(entry);
    return NULL;
}

void *directory_next(const directory *self, int *index) {
    void *entry = NULL;
    while (!entry && *index < self->size) {
        entry = directory_find(self, *index);
        *index += self->leaves[*index / LEAF_ENTRIES] ? 1 : LEAF_ENTRIES - *index % LEAF_ENTRIES;
    }
    return entry;
}
