#include "profile/epoch_clock.h"

#include <stdio.h>
#include <string.h>

counter_scale epoch_clock_scale;

#ifdef __x86_64__
#define SHORTEST_CALIBRATION_NS (10 * NS_PER_MS)

typedef struct reading {
    uint64_t tick;
    int64_t ns;
} reading;

/* Of several tries, the one that was interrupted least. */
static reading read_both_clocks(void) {
    reading best = {0};
    int64_t shortest = INT64_MAX;
    for (int i = 0; i < 8; i++) {
        int64_t before = now_ns();
        uint64_t tick = __builtin_ia32_rdtsc();
        int64_t span = now_ns() - before;
        if (span < shortest) {
            shortest = span;
            best = (reading){tick, before + span / 2};
        }
    }
    return best;
}

/* The kernel has then checked that the counter is steady, and the same on all CPUs. */
static bool kernel_uses_counter(void) {
    char source[16] = "";
    FILE *file = fopen("/sys/devices/system/clocksource/clocksource0/current_clocksource", "re");
    if (!file)
        return false;
    bool is_counter = fgets(source, sizeof source, file) && !strcmp(source, "tsc\n");
    fclose(file);
    return is_counter;
}

static reading first;

void epoch_clock_begin_calibration(void) {
    first = read_both_clocks();
}

void epoch_clock_end_calibration(void) {
    if (!kernel_uses_counter())
        return;
    while (now_ns() < first.ns + SHORTEST_CALIBRATION_NS)
        sleep_ns(NS_PER_MS);
    reading last = read_both_clocks();
    double ns_per_tick = (double)(last.ns - first.ns) / (double)(last.tick - first.tick);
    epoch_clock_scale = (counter_scale){first.tick, (int64_t)(ns_per_tick * 0x1p32)};
}
#else
void epoch_clock_begin_calibration(void) {}
void epoch_clock_end_calibration(void) {}
#endif
