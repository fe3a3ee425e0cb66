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

static const protocol *enrolled_protocols[MOST_ENROLLED];
static const memory_lock *enrolled_memory_locks[MOST_ENROLLED];
static atomic_int enrolled_protocol_count, enrolled_memory_lock_count;

void registry_enrol_protocol(const protocol *algorithm) {
    enrolled_protocols[enrolled_protocol_count] = algorithm;
    enrolled_protocol_count++;
}

void registry_enrol_memory_lock(const memory_lock *algorithm) {
    enrolled_memory_locks[enrolled_memory_lock_count] = algorithm;
    enrolled_memory_lock_count++;
}

int memory_lock_count(void) {
    return COUNT_OF(memory_locks) + enrolled_memory_lock_count;
}

const memory_lock *memory_lock_at(int index) {
    int built_in = COUNT_OF(memory_locks);
    return index < built_in ? memory_locks[index] : enrolled_memory_locks[index - built_in];
}

int protocol_count(void) {
    return COUNT_OF(protocols) + enrolled_protocol_count;
}

const protocol *protocol_at(int index) {
    int built_in = COUNT_OF(protocols);
    return index < built_in ? protocols[index] : enrolled_protocols[index - built_in];
}

const protocol *protocol_find(const char *name) {
    for (int i = 0; i < protocol_count(); i++)
        if (name_equal(protocol_at(i)->name, name))
            return protocol_at(i);
    return NULL;
}
