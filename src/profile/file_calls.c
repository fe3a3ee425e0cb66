/* A file's shared pointer is a lock that MPI takes for each access through it. */
#include "profile/objects.h"
#include "profile/peek.h"
#include "profile/wrappers.h"

/* MPI does not show where the pointer's update ends and the transfer begins. A small access is
 * mostly the first, and a large one the second. */
enum { MOST_BYTES_OF_A_RECORD = 1 << 16 };

static void watch_opening(const timed_call *call, MPI_File file, const char *path) {
    watch_other_call(call);
    objects_add_file(file, path, call->from);
}

WRAPS(MPI_File_open, KIND_COLLECTIVE,
      (MPI_Comm comm, const char *path, int mode, MPI_Info info, MPI_File *file),
      (comm, path, mode, info, file), watch_opening(&call, *file, path));

int MPI_File_close(MPI_File *file) {
    lock_object *object = file ? recorder_take_out(OBJECT_FILE, (uintptr_t)*file) : NULL;
    int code = TIMED(__func__, KIND_COLLECTIVE, NEXT(PMPI_File_close)(file));
    objects_finish_freeing(object, !code);
    return code;
}
ALSO_AS_PMPI(MPI_File_close);

static void watch_pointer(const timed_call *call, MPI_File file, int64_t bytes) {
    epoch_times times = {call->end_ns - call->begin_ns, .gap_ns = -1};
    if (bytes > MOST_BYTES_OF_A_RECORD ||
        !recorder_add_epoch(OBJECT_FILE, (uintptr_t)file,
                            (lock_request){caller_site(call->from), .locking = LOCKING_EAGER},
                            times))
        watch_other_call(call);
}

#define USES_POINTER(function, Buffer, Count, Outcome)                                             \
    WRAPS(function, KIND_FILE,                                                                     \
          (MPI_File file, Buffer buffer, Count count, MPI_Datatype type, Outcome outcome),         \
          (file, buffer, count, type, outcome),                                                    \
          watch_pointer(&call, file, peek_shape(count, type).bytes))

#define SHARED_ACCESSES(form, Count)                                                               \
    USES_POINTER(MPI_File_read_shared##form, void *, Count, MPI_Status *);                         \
    USES_POINTER(MPI_File_write_shared##form, const void *, Count, MPI_Status *);                  \
    USES_POINTER(MPI_File_iread_shared##form, void *, Count, MPI_Request *);                       \
    USES_POINTER(MPI_File_iwrite_shared##form, const void *, Count, MPI_Request *)

IN_BOTH_FORMS(SHARED_ACCESSES, MPI_Count);
