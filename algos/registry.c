#include "algos/registry.h"

#define PROTOCOL(name) extern const protocol name##_protocol;
#define MEMORY_LOCK(name) extern const memory_lock name##_memory_lock;
#include "algos/registry.def"
#undef PROTOCOL
#undef MEMORY_LOCK

static const protocol *const protocols[] = {
#define PROTOCOL(name) &name##_protocol,
#define MEMORY_LOCK(name)
#include "algos/registry.def"
#undef PROTOCOL
#undef MEMORY_LOCK
};

static const memory_lock *const memory_locks[] = {
#define PROTOCOL(name)
#define MEMORY_LOCK(name) &name##_memory_lock,
#include "algos/registry.def"
#undef PROTOCOL
#undef MEMORY_LOCK
};

int memory_lock_count(void) {
    return COUNT_OF(memory_locks);
}

const memory_lock *memory_lock_at(int index) {
    return memory_locks[index];
}

int protocol_count(void) {
    return COUNT_OF(protocols);
}

const protocol *protocol_at(int index) {
    return protocols[index];
}

const protocol *protocol_find(const char *name) {
    for (int i = 0; i < protocol_count(); i++)
        if (name_equal(protocols[i]->name, name))
            return protocols[i];
    return NULL;
}
