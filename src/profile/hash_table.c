#include "profile/hash_table.h"

#include <pthread.h>
#include <string.h>

void *hash_keep(hash_table *self, hash_key key, const void *record, size_t size) {
    static pthread_mutex_t adding = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&adding);
    void *kept = hash_find(self, key);
    if (!kept) {
        kept = memcpy(take_memory(size), record, size);
        hash_insert(self, kept, key);
        self->kept++;
    }
    pthread_mutex_unlock(&adding);
    return kept;
}
