#include "algos/registry.h"

#define PROTOCOL(name) extern const protocol name##_protocol;
#include "algos/registry.def"
#undef PROTOCOL

static const protocol *const protocols[] = {
#define PROTOCOL(name) &name##_protocol,
#include "algos/registry.def"
#undef PROTOCOL
};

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
