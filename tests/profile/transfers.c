/* Every way to move data in an epoch, on every kind of window. Each rank writes to the next one's
 * window, and checks its own. */
#include "tests/profile/scenario.h"

enum { MOST_INTS = 1 << 16, STRIDE = 2, WINDOW_BYTES = STRIDE * MOST_INTS * sizeof(int) };
enum { ALLOCATED, CREATED, DYNAMIC, SHARED_MEMORY, WINDOW_KINDS };
enum { PUT, ACCUMULATE, GET_ACCUMULATE, REQUESTED_PUT, OPERATIONS };
enum { EXCLUSIVE, SHARED, ALL, UNCHECKED, UNCHECKED_ALL, EPOCH_KINDS };

static MPI_Win window;
static int *own;
static int next;
static MPI_Aint start; /* of the next rank's memory */
static int sent[MOST_INTS], received[MOST_INTS];

/* False if this component has no such windows. */
static bool make_window(int kind) {
    static int memory[STRIDE * MOST_INTS];
    MPI_Comm world = MPI_COMM_WORLD;
    MPI_Comm_set_errhandler(world, MPI_ERRORS_RETURN);
    own = memory;
    int result =
        kind == ALLOCATED ? MPI_Win_allocate(WINDOW_BYTES, 1, MPI_INFO_NULL, world, &own, &window)
        : kind == CREATED ? MPI_Win_create(own, WINDOW_BYTES, 1, MPI_INFO_NULL, world, &window)
        : kind == DYNAMIC
            ? MPI_Win_create_dynamic(MPI_INFO_NULL, world, &window)
            : MPI_Win_allocate_shared(WINDOW_BYTES, 1, MPI_INFO_NULL, world, &own, &window);
    MPI_Comm_set_errhandler(world, MPI_ERRORS_ARE_FATAL);
    MPI_Aint address = 0;
    if (!result && kind == DYNAMIC) {
        MPI_Win_attach(window, own, WINDOW_BYTES);
        MPI_Get_address(own, &address);
    }
    MPI_Sendrecv(&address, 1, MPI_AINT, (rank + ranks - 1) % ranks, 0, &start, 1, MPI_AINT, next, 0,
                 world, MPI_STATUS_IGNORE);
    return !result;
}

static void begin(int how) {
    int assertion = how >= UNCHECKED ? MPI_MODE_NOCHECK : 0;
    if (how == ALL || how == UNCHECKED_ALL)
        MPI_Win_lock_all(assertion, window);
    else
        MPI_Win_lock(how == SHARED ? MPI_LOCK_SHARED : MPI_LOCK_EXCLUSIVE, next, assertion, window);
}

static void end(int how) {
    if (how == UNCHECKED_ALL) /* Open MPI 4.1's ucx component may not complete this one */
        MPI_Win_flush(next, window);
    if (how == ALL || how == UNCHECKED_ALL)
        MPI_Win_unlock_all(window);
    else
        MPI_Win_unlock(next, window);
}

static void write_next(int operation, int count, MPI_Datatype layout) {
    MPI_Request request;
    if (operation == PUT)
        MPI_Put(sent, count, MPI_INT, next, start, 1, layout, window);
    if (operation == ACCUMULATE)
        MPI_Accumulate(sent, count, MPI_INT, next, start, 1, layout, MPI_REPLACE, window);
    if (operation == GET_ACCUMULATE)
        MPI_Get_accumulate(sent, count, MPI_INT, received, count, MPI_INT, next, start, 1, layout,
                           MPI_REPLACE, window);
    if (operation == REQUESTED_PUT) {
        MPI_Rput(sent, count, MPI_INT, next, start, 1, layout, window, &request);
        MPI_Wait(&request, MPI_STATUS_IGNORE);
    }
}

/* Only the unlocks complete the transfers. */
static void write_and_read_back(int how, int operation, int count, int stride) {
    static int serial;
    MPI_Datatype layout;
    MPI_Type_vector(count, 1, stride, MPI_INT, &layout);
    MPI_Type_commit(&layout);
    serial++;
    for (int i = 0; i < count; i++)
        sent[i] = serial + i;
    begin(how);
    write_next(operation, count, layout);
    end(how);
    begin(how);
    MPI_Get(received, count, MPI_INT, next, start, 1, layout, window);
    end(how);
    CHECK(!memcmp(sent, received, (size_t)count * sizeof *sent));
    meet();
    MPI_Win_lock(MPI_LOCK_SHARED, rank, 0, window);
    CHECK(own[0] == serial && own[(count - 1) * stride] == serial + count - 1);
    MPI_Win_unlock(rank, window);
    meet();
    MPI_Type_free(&layout);
}

/* Epochs without locks come between those with. */
static void use_fence_and_start(void) {
    MPI_Group world;
    MPI_Comm_group(MPI_COMM_WORLD, &world);
    MPI_Win_fence(MPI_MODE_NOPRECEDE, window);
    MPI_Put(&(int){-1}, 1, MPI_INT, next, start, 1, MPI_INT, window);
    MPI_Win_fence(MPI_MODE_NOSUCCEED, window);
    CHECK(*own == -1);
    meet();
    write_and_read_back(EXCLUSIVE, PUT, 1, 1);
    MPI_Win_post(world, 0, window);
    MPI_Win_start(world, 0, window);
    MPI_Put(&(int){-2}, 1, MPI_INT, next, start, 1, MPI_INT, window);
    MPI_Win_complete(window);
    MPI_Win_wait(window);
    CHECK(*own == -2);
    meet();
    write_and_read_back(EXCLUSIVE, PUT, 1, 1);
    MPI_Group_free(&world);
}

/* Each size with each operation; the kinds of epoch and the layouts take turns. */
static void transfers(void) {
    const int counts[] = {1, 2048, MOST_INTS};
    next = (rank + 1) % ranks;
    for (int kind = 0, turn = 0; kind < WINDOW_KINDS; kind++) {
        if (!make_window(kind))
            continue;
        for (int size = 0; size < COUNT_OF(counts); size++) {
            for (int operation = 0; operation < OPERATIONS; operation++, turn++) {
                /* A strided MPI_Get_accumulate corrupts the heap in Open MPI 4.1's pt2pt. */
                bool is_strided = counts[size] < MOST_INTS && operation != GET_ACCUMULATE &&
                                  (operation + kind) % 2;
                write_and_read_back(turn % EPOCH_KINDS, operation, counts[size],
                                    is_strided ? STRIDE : 1);
            }
            write_and_read_back(EXCLUSIVE, PUT, counts[size], 1);
        }
        use_fence_and_start();
        if (kind == DYNAMIC)
            MPI_Win_detach(window, own);
        MPI_Win_free(&window);
    }
}

int main(int argc, char **argv) {
    return run_scenarios(argc, argv, (const scenario[]){{"transfers", transfers}, {0}});
}
