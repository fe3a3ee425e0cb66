/* A compiled operation, which guarded.py loads. */
#include <dmutex.h>

dmutex_operation add_to_first;

void add_to_first(void *data, const void *argument, size_t size, void *result) {
    *(int64_t *)result = *(int64_t *)data += *(const int64_t *)argument;
}
