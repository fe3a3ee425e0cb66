/* A seeded generator (SplitMix64) whose sequence is the same on every platform. */
#pragma once

#include <stdint.h>

typedef struct rng {
    uint64_t state;
} rng;

/* A bijection that scatters neighbouring inputs. */
static inline uint64_t mix64(uint64_t x) {
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

static inline uint64_t mix_text(const char *text) {
    uint64_t hash = 0;
    for (; *text; text++)
        hash = mix64(hash + (unsigned char)*text);
    return hash;
}

/* Different streams of one seed are independent. */
static inline rng rng_seeded(uint64_t seed, uint64_t stream) {
    return (rng){mix64(mix64(seed + 1) + stream)};
}

static inline uint64_t rng_next(rng *r) {
    return mix64(r->state += UINT64_C(0x9e3779b97f4a7c15));
}

/* From 0 to bound - 1. */
static inline uint64_t rng_below(rng *r, uint64_t bound) {
    return rng_next(r) % bound;
}

/* In [0, 1). */
static inline double rng_unit(rng *r) {
    return (double)(rng_next(r) >> 11) * 0x1p-53;
}
