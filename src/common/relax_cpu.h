#pragma once

/* For a loop that watches a word. A look that comes too soon takes the cache line away from a
 * holder that is handing over. */
static inline void relax_cpu(void) {
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}
