#include "tests/lock/allocator.h"

#include <malloc.h>

atomic_long allocations, live_blocks, live_bytes;
bool (*_Atomic allocation_fails)(void);

static bool may_allocate(void) {
    allocations++;
    bool (*fails)(void) = allocation_fails;
    return !fails || !fails();
}

static void *counted(void *block, int sign) {
    if (block) {
        live_blocks += sign;
        live_bytes += sign * (long)malloc_usable_size(block);
    }
    return block;
}

/* The linker's names. */
// NOLINTBEGIN(bugprone-reserved-identifier)
void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size), *__wrap_realloc(void *block, size_t size);
void __real_free(void *block), __wrap_free(void *block);

void *__wrap_malloc(size_t size) {
    return may_allocate() ? counted(__real_malloc(size), 1) : NULL;
}

void *__wrap_calloc(size_t count, size_t size) {
    return may_allocate() ? counted(__real_calloc(count, size), 1) : NULL;
}

void *__wrap_realloc(void *block, size_t size) {
    return may_allocate() ? counted(__real_realloc(counted(block, -1), size), 1) : NULL;
}

void __wrap_free(void *block) {
    __real_free(counted(block, -1));
}
// NOLINTEND(bugprone-reserved-identifier)
