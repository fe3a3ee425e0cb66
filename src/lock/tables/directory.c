#include "lock/tables/directory.h"

#include <stdlib.h>

/* Up to 2 MiB, one leaf has all entries. They then lie together, and stay in the cache. */
enum { LARGEST_LEAF_SHIFT = 17, SPARSE_LEAF_SHIFT = 4 };

static int leaf_size(const directory *self) {
    return self->size < 1 << self->leaf_shift ? self->size : 1 << self->leaf_shift;
}

bool directory_open(directory *self, int size) {
    self->leaf_shift = size <= 1 << LARGEST_LEAF_SHIFT ? LARGEST_LEAF_SHIFT : SPARSE_LEAF_SHIFT;
    self->leaves = calloc(((size_t)size >> self->leaf_shift) + 1, sizeof *self->leaves);
    self->size = self->leaves ? size : 0;
    return self->leaves;
}

void directory_close(directory *self) {
    void *item;
    for (int index = 0; (item = directory_next(self, &index));)
        free(item);
    for (int first = 0; first < self->size; first += leaf_size(self))
        free(self->leaves[first >> self->leaf_shift]);
    free(self->leaves);
}

static void *keep_first(void *_Atomic *place, void *offered) {
    void *present = NULL;
    if (atomic_compare_exchange_strong(place, &present, offered))
        return offered;
    free(offered);
    return present;
}

void *directory_add(directory *self, int index, void *item) {
    if (!directory_entry_at(self, index))
        keep_first((void *_Atomic *)&self->leaves[index >> self->leaf_shift],
                   calloc((size_t)leaf_size(self), sizeof(directory_entry)));
    directory_entry *entry = directory_entry_at(self, index);
    if (entry)
        return keep_first(&entry->item, item);
    free(item);
    return NULL;
}

void *directory_next(const directory *self, int *index) {
    void *item = NULL;
    while (!item && *index < self->size) {
        const directory_entry *entry = directory_entry_at(self, *index);
        item = entry ? entry->item : NULL;
        *index += entry ? 1 : leaf_size(self);
    }
    return item;
}
