#include "profile/peek.h"

#include "common/text.h"
#include "profile/hash_table.h"
#include "profile/interpose.h"

#include <errno.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum { KNOWN_TYPES = 8, KNOWN_PAGES = 16, SMALLEST_PAGE = 4096, QUESTIONS_AT_ONCE = 16 };

#define BETWEEN_QUESTIONS_NS (50 * NS_PER_US)

/* Only predefined types, since the handle of another may be freed and used again. */
static FAST_THREAD_LOCAL struct known_type {
    MPI_Datatype type;
    int size;
} known_types[KNOWN_TYPES];

static FAST_THREAD_LOCAL uintptr_t readable_pages[KNOWN_PAGES];
static FAST_THREAD_LOCAL int64_t next_question_ns;

static bool is_predefined(MPI_Datatype type) {
    int combiner = MPI_UNDEFINED;
#if MPI_VERSION >= 4
    MPI_Count unused[4];
    PMPI_Type_get_envelope_c(type, unused, unused + 1, unused + 2, unused + 3, &combiner);
#else
    int unused[3];
    PMPI_Type_get_envelope(type, unused, unused + 1, unused + 2, &combiner);
#endif
    return combiner == MPI_COMBINER_NAMED;
}

RARE static buffer_shape ask_mpi(int64_t count, MPI_Datatype type, struct known_type *known) {
    MPI_Count size = 0;
    PMPI_Type_size_x(type, &size);
    bool is_kept = is_predefined(type);
    if (is_kept)
        *known = (struct known_type){type, (int)size};
    return (buffer_shape){count * size, is_kept};
}

buffer_shape peek_shape(int64_t count, MPI_Datatype type) {
    if (count <= 0 || type == MPI_DATATYPE_NULL)
        return (buffer_shape){0};
    struct known_type *known = &known_types[hash_of((hash_key){(uintptr_t)type}) % KNOWN_TYPES];
    return known->type == type ? (buffer_shape){count * known->size, true}
                               : ask_mpi(count, type, known);
}

RARE static bool ask_kernel(const void *buffer, int64_t now_ns) {
    if (now_ns < next_question_ns - QUESTIONS_AT_ONCE * BETWEEN_QUESTIONS_NS)
        return false;
    next_question_ns =
        (now_ns > next_question_ns ? now_ns : next_question_ns) + BETWEEN_QUESTIONS_NS;
    char copy;
    int programs_errno = errno;
    bool is_readable = process_vm_readv(getpid(), &(struct iovec){&copy, 1}, 1,
                                        &(struct iovec){(void *)buffer, 1}, 1, 0) == 1;
    errno = programs_errno;
    return is_readable;
}

static bool is_readable(const void *buffer, int64_t bytes, int64_t now_ns) {
    uintptr_t page = (uintptr_t)buffer / SMALLEST_PAGE;
    uintptr_t *known = &readable_pages[page % KNOWN_PAGES];
    if (!page || (int64_t)((uintptr_t)buffer % SMALLEST_PAGE) + bytes > SMALLEST_PAGE ||
        (*known != page && !ask_kernel(buffer, now_ns)))
        return false;
    *known = page;
    return true;
}

bool peek_value(const void *buffer, buffer_shape shape, int64_t now_ns, uint64_t *value) {
    if (!shape.is_contiguous || shape.bytes > (int64_t)sizeof *value ||
        !is_readable(buffer, shape.bytes, now_ns))
        return false;
    uint32_t half;
    *value = 0;
    if (shape.bytes == sizeof *value)
        memcpy(value, buffer, sizeof *value);
    else if (shape.bytes == sizeof half)
        *value = *(uint32_t *)memcpy(&half, buffer, sizeof half);
    else
        for (int i = 0; i < shape.bytes; i++)
            *value = *value << 8 | ((const unsigned char *)buffer)[i];
    return true;
}
