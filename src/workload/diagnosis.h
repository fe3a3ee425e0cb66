/* Explains a hang from what each rank holds and waits for. */
#pragma once

#include "common/text.h"

#include <stdio.h>

enum { MAX_REPORTED_HOLDS = 4 };

typedef struct rank_report {
    bool answered;
    int awaited; /* a lock, or -1 */
    int held_count;
    int held[MAX_REPORTED_HOLDS];
    char last_sent[80], last_received[80];
} rank_report;

void diagnosis_print_rank(FILE *out, int rank, const rank_report *report);

/* Puts the finding in `verdict`. True if it is a cycle of ranks that wait for each other's locks.
 */
bool diagnose(const rank_report *reports, int ranks, problem *verdict);
