/* A file's shared pointer is a lock that MPI takes for each access through it. */
#include "profile/home_made.h"
#include "profile/mpi_wrapper.h"
#include "profile/objects.h"
#include "profile/peek.h"

/* MPI does not show where the pointer's update ends and the transfer begins. A small access is
 * mostly the first, and a large one the second. */
enum { MOST_BYTES_OF_A_RECORD = 1 << 16 };

int MPI_File_open(MPI_Comm comm, const char *path, int mode, MPI_Info info, MPI_File *file) {
    timed_call call = call_begin(CALL_MPI_File_open, CALLER);
    int result = NEXT(PMPI_File_open)(comm, path, mode, info, file);
    watch_other_call(&call);
    if (!result && call.thread)
        objects_add_file(*file, path, caller_site(call.from));
    return result;
}
ALSO_AS_PMPI(MPI_File_open);

int MPI_File_close(MPI_File *file) {
    lock_object *object =
        file && is_programs_call() ? recorder_take_out(OBJECT_FILE, (uintptr_t)*file) : NULL;
    timed_call call = call_begin(CALL_MPI_File_close, CALLER);
    int result = NEXT(PMPI_File_close)(file);
    watch_other_call(&call);
    objects_finish_freeing(object, !result);
    return result;
}
ALSO_AS_PMPI(MPI_File_close);

static void record(timed_call *call, MPI_File file, int64_t bytes) {
    lock_request request = {.locking = LOCKING_EAGER};
    if (bytes > MOST_BYTES_OF_A_RECORD) {
        watch_other_call(call);
    } else if (call_end(call)) {
        request.site = caller_site(call->from);
        epoch_times times = {call->end_ns - call->begin_ns, .gap_ns = -1};
        if (!recorder_add_epoch(OBJECT_FILE, (uintptr_t)file, request, times))
            call_times_book(call);
    }
}

#define USES_POINTER(name, function, Buffer, Count, Outcome)                                       \
    int function(MPI_File file, Buffer buffer, Count count, MPI_Datatype type, Outcome outcome) {  \
        timed_call call = call_begin(CALL_##name, CALLER);                                         \
        int result = NEXT(P##function)(file, buffer, count, type, outcome);                        \
        record(&call, file, result ? INT64_MAX : peek_shape(count, type).bytes);                   \
        return result;                                                                             \
    }                                                                                              \
    ALSO_AS_PMPI(function)

#define SHARED_ACCESSES(suffix, Count)                                                             \
    USES_POINTER(MPI_File_read_shared, MPI_File_read_shared##suffix, void *, Count, MPI_Status *); \
    USES_POINTER(MPI_File_write_shared, MPI_File_write_shared##suffix, const void *, Count,        \
                 MPI_Status *);                                                                    \
    USES_POINTER(MPI_File_iread_shared, MPI_File_iread_shared##suffix, void *, Count,              \
                 MPI_Request *);                                                                   \
    USES_POINTER(MPI_File_iwrite_shared, MPI_File_iwrite_shared##suffix, const void *, Count,      \
                 MPI_Request *)

SHARED_ACCESSES(, int);
#if MPI_VERSION >= 4
SHARED_ACCESSES(_c, MPI_Count);
#endif
