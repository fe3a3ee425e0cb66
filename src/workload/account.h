/* The accounts of `bank` and `transfer`, which start at 0. */
#pragma once

#include "measure/workloads.h"

/* With access=messages or rma, account i lives on rank i modulo the number of ranks. The answer to
 * this is the account's balance. */
typedef struct account_question {
    int64_t is_write, account, balance;
} account_question;

/* With any other access, an account is the start of the record that its lock guards. */
typedef struct account_record {
    int64_t balance;
    uint64_t deposits;
    uint64_t receipts; /* their sum: a lost and a doubled deposit do not cancel here */
} account_record;

_Static_assert(sizeof(account_record) == SMALLEST_RECORD_BYTES,
               "the plan refuses a smaller record");

/* The argument of the one operation on such a record. */
typedef struct account_order {
    uint64_t receipt; /* a random number, which also gives the amount; 0 only looks */
    int64_t hold_ns;
} account_order;

enum { LARGEST_AMOUNT = 100 };

static inline bool order_writes(const account_order *order) {
    return order->receipt;
}

static inline int64_t order_amount(const account_order *order) {
    return 1 + (int64_t)(order->receipt % LARGEST_AMOUNT);
}

/* Reads, holds and writes back, so that two at once lose a deposit. Returns the number of deposits
 * that it found. */
static inline uint64_t account_serve(account_record *record, const account_order *order,
                                     void (*hold_for)(void *context, int64_t ns), void *context) {
    account_record found = *record;
    if (order->hold_ns)
        hold_for(context, order->hold_ns);
    if (order_writes(order))
        *record = (account_record){found.balance + order_amount(order), found.deposits + 1,
                                   found.receipts + order->receipt};
    return found.deposits;
}
