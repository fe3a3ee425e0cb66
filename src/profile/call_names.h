/* The calls of calls.def, and the kinds of time that a rank spends in them. */
#pragma once

typedef enum call_name {
    NO_CALL,
#define SPECIAL(name, kind) CALL_##name,
#define PLAIN(name, kind, arguments) SPECIAL(name, kind)
#define LARGE PLAIN
#include "profile/calls.def"
    CALL_NAMES
} call_name;

typedef enum call_kind {
    KIND_MESSAGE,
    KIND_ONE_SIDED,
    KIND_COLLECTIVE,
    KIND_FILE,
    KIND_TRANSFER, /* one-sided, while the thread holds a lock */
    KIND_POLLING,  /* between the calls of a loop that does nothing else */
} call_kind;

static inline call_kind kind_of_call(call_name name) {
    static const unsigned char kinds[CALL_NAMES] = {
#define SPECIAL(name, kind) [CALL_##name] = KIND_##kind,
#define PLAIN(name, kind, arguments) SPECIAL(name, kind)
#define LARGE PLAIN
#include "profile/calls.def"
    };
    return kinds[name];
}

static inline const char *text_of_call(call_name name) {
    static const char *const texts[CALL_NAMES] = {
        [NO_CALL] = "",
#define SPECIAL(name, kind) [CALL_##name] = #name,
#define PLAIN(name, kind, arguments) [CALL_##name] = #name,
#define LARGE(name, kind, arguments) [CALL_##name] = #name,
#include "profile/calls.def"
    };
    return texts[name];
}
