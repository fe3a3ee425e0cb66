/* What the library sends on a set's private communicator. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SMALL_MESSAGE = 64, LONG_PAYLOAD = 255 };

/* It only asks for a receipt, and is no message of the algorithm. */
enum { RECEIPT_TYPE = 127 };

typedef struct envelope {
    uint64_t completed; /* critical sections of this lock that the sender knows of */
    uint32_t lock : 24;
    uint32_t short_size : 8; /* up to LONG_PAYLOAD: asking MPI would lengthen a hand-off */
    uint32_t type : 7;
    uint32_t is_repeated : 1; /* it is a repeated_message */
    uint32_t serial : 24;
} envelope;

enum { REPEATED_PAYLOAD = SMALL_MESSAGE - sizeof(envelope) - sizeof(uint64_t) };

/* One message that stands for several equal ones. */
typedef struct repeated_message {
    envelope header;
    unsigned char payload[REPEATED_PAYLOAD];
    uint64_t copies;
} repeated_message;

static inline size_t message_buffer_size(size_t max_payload) {
    return (sizeof(envelope) + max_payload + SMALL_MESSAGE - 1) / SMALL_MESSAGE * SMALL_MESSAGE;
}
