/* Locks that programs build for themselves, and waits that only look like theirs. Each scenario
 * has a window of its own, and prints what the program's own timers saw. It needs 2 ranks. */
#include "tests/profile/scenario.h"

enum { ROUNDS = 40, TAG = 7, NOBODY = 0 };
enum { WORD, SERVING, NEXT_IN_QUEUE, IS_BLOCKED, FLAGS };

#define HOLD_NS (800 * NS_PER_US)
#define THINK_NS (100 * NS_PER_US)
#define OUT_OF_LINE __attribute__((noinline))

static MPI_Win window;
static long *own_words;

static void compute(int64_t ns) {
    for (int64_t end = now_ns() + ns; now_ns() < end;) {
    }
}

static long atomic(int target, int at, MPI_Op op, long operand) {
    long old;
    MPI_Fetch_and_op(&operand, &old, MPI_LONG, target, at, op, window);
    MPI_Win_flush(target, window);
    return old;
}

/* 32 bits wide, since a 64-bit compare-and-swap crashes Open MPI 4.1. */
static int compare_and_swap(int expected, int wanted) {
    int old;
    MPI_Compare_and_swap(&wanted, &expected, &old, MPI_INT, 0, WORD, window);
    MPI_Win_flush(0, window);
    return old;
}

typedef struct lock_code {
    void (*acquire)(void), (*release)(void);
    bool is_in_one_epoch;
} lock_code;

OUT_OF_LINE static void contend(lock_code lock) {
    window = new_window(MPI_COMM_WORLD, &own_words);
    if (lock.is_in_one_epoch)
        MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    int64_t acquiring = 0;
    int64_t releasing = 0;
    int64_t start = now_ns();
    for (int i = 0; i < ROUNDS; i++) {
        acquiring -= now_ns();
        lock.acquire(); /* site: acquire */
        acquiring += now_ns();
        compute(HOLD_NS);
        releasing -= now_ns();
        lock.release();
        releasing += now_ns();
        compute(THINK_NS);
    }
    meet();
    printf("timers %d %ld %ld %ld\n", rank, (long)acquiring, (long)releasing,
           (long)(now_ns() - start));
    if (lock.is_in_one_epoch)
        MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
}

#define SCENARIO(name, acquire, release, is_in_one_epoch)                                          \
    static void name(void) {                                                                       \
        contend((lock_code){acquire, release, is_in_one_epoch});                                   \
    }

/* ---- A waiting list, and a message that hands over ---- */

OUT_OF_LINE static bool flag_and_look(long flag) {
    long other;
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: list */
    MPI_Put(&flag, 1, MPI_LONG, 0, FLAGS + rank, 1, MPI_LONG, window);
    MPI_Get(&other, 1, MPI_LONG, 0, FLAGS + !rank, 1, MPI_LONG, window);
    MPI_Win_unlock(0, window);
    return other;
}

static void enlist(void) {
    MPI_Status status;
    if (flag_and_look(1))                                                         /* site: enlist */
        MPI_Recv(NULL, 0, MPI_INT, MPI_ANY_SOURCE, TAG, MPI_COMM_WORLD, &status); /* site: woken */
}

static void enlist_and_test(void) {
    MPI_Request request;
    if (!flag_and_look(1))
        return;
    MPI_Irecv(NULL, 0, MPI_INT, !rank, TAG, MPI_COMM_WORLD, &request);
    for (int is_done = 0; !is_done;)
        MPI_Test(&request, &is_done, MPI_STATUS_IGNORE);
}

static void delist(void) {
    if (flag_and_look(0))
        MPI_Send(NULL, 0, MPI_INT, !rank, TAG, MPI_COMM_WORLD);
}

SCENARIO(waiting_list, enlist, delist, false)
SCENARIO(waiting_list_that_tests, enlist_and_test, delist, false)

/* ---- Queues ---- */

static bool join_queue(void) {
    atomic(rank, NEXT_IN_QUEUE, MPI_REPLACE, NOBODY);
    atomic(rank, IS_BLOCKED, MPI_REPLACE, true);
    int last;
    MPI_Fetch_and_op(&(int){rank + 1}, &last, MPI_INT, 0, WORD, MPI_REPLACE, window);
    MPI_Win_flush(0, window);
    long link = rank + 1;
    if (last) {
        MPI_Accumulate(&link, 1, MPI_LONG, !rank, NEXT_IN_QUEUE, 1, MPI_LONG, MPI_REPLACE, window);
        MPI_Win_flush(!rank, window);
    }
    return last;
}

static bool has_successor(void) {
    if (!atomic(rank, NEXT_IN_QUEUE, MPI_NO_OP, 0) &&
        compare_and_swap(rank + 1, NOBODY) == rank + 1)
        return false;
    while (!atomic(rank, NEXT_IN_QUEUE, MPI_NO_OP, 0))
        pass_time(1);
    return true;
}

static void queue_for_message(void) {
    if (join_queue())
        MPI_Recv(NULL, 0, MPI_INT, !rank, TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void pass_by_message(void) {
    if (has_successor())
        MPI_Send(NULL, 0, MPI_INT, !rank, TAG, MPI_COMM_WORLD);
}

static void queue_and_watch(void) {
    int found;
    if (join_queue())
        while (atomic(rank, IS_BLOCKED, MPI_NO_OP, 0))
            MPI_Iprobe(!rank, TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
}

static void pass_by_word(void) {
    if (has_successor())
        atomic(!rank, IS_BLOCKED, MPI_REPLACE, false);
}

SCENARIO(queue_with_message, queue_for_message, pass_by_message, true)
SCENARIO(queue_with_spin, queue_and_watch, pass_by_word, true)

/* ---- Spins ---- */

static void let_mpi_move(void) {
    int found;
    MPI_Iprobe(!rank, TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
}

static void swap_until_free(void) {
    while (compare_and_swap(NOBODY, rank + 1))
        let_mpi_move();
}

static void swap_back(void) {
    compare_and_swap(rank + 1, NOBODY);
}

static void take_ticket(void) {
    long ticket = atomic(0, WORD, MPI_SUM, 1);
    while (atomic(0, SERVING, MPI_NO_OP, 0) != ticket)
        let_mpi_move();
}

static void serve_next(void) {
    atomic(0, SERVING, MPI_SUM, 1);
}

static void swap_in_epochs_and_sleep(void) {
    for (int tries = 1;; sleep_ns(tries++ * 20 * NS_PER_US)) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
        int holder = compare_and_swap(NOBODY, rank + 1);
        MPI_Win_unlock(0, window);
        if (!holder)
            return;
    }
}

static void look_in_epochs(void) {
    for (long holder = 1, one = 1; holder; let_mpi_move()) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
        if (!(holder = get(window, 0, WORD)))
            MPI_Put(&one, 1, MPI_LONG, 0, WORD, 1, MPI_LONG, window);
        MPI_Win_unlock(0, window);
        if (holder)
            sleep_ns(30 * NS_PER_US);
    }
}

static void clear_in_epoch(void) {
    long zero = 0;
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    MPI_Put(&zero, 1, MPI_LONG, 0, WORD, 1, MPI_LONG, window);
    MPI_Win_unlock(0, window);
}

SCENARIO(swap, swap_until_free, swap_back, true)
SCENARIO(ticket, take_ticket, serve_next, true)
SCENARIO(swap_in_epochs, swap_in_epochs_and_sleep, clear_in_epoch, false)
SCENARIO(get_in_epochs, look_in_epochs, clear_in_epoch, false)

/* Rank 0 reads: it passes a gate, and leaves a flag in its own memory. Rank 1 writes: it shuts the
 * gate, and watches all flags. */
static MPI_Win gate;

static void pass_or_shut_gate(void) {
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 1, 0, gate);
    get(gate, 1, WORD);
    if (rank == 0) {
        __atomic_store_n(&own_words[FLAGS], 1, __ATOMIC_SEQ_CST);
        MPI_Win_unlock(1, gate);
        return;
    }
    MPI_Win_lock_all(0, window);
    for (long flags[2] = {1}; flags[0] || flags[1]; MPI_Win_flush_all(window))
        for (int each = 0; each < 2; each++)
            MPI_Get(&flags[each], 1, MPI_LONG, each, FLAGS, 1, MPI_LONG, window);
    MPI_Win_unlock_all(window);
}

static void leave_gate(void) {
    __atomic_store_n(&own_words[FLAGS], 0, __ATOMIC_SEQ_CST);
    if (rank == 1)
        MPI_Win_unlock(1, gate);
}

static void writer_watches_readers(void) {
    gate = new_window(MPI_COMM_WORLD, NULL);
    contend((lock_code){pass_or_shut_gate, leave_gate, false});
    MPI_Win_free(&gate);
}

/* ---- The shared file pointer ---- */

static void shared_pointer(void) {
    static char large[1 << 17];
    MPI_File file;
    MPI_File_open(MPI_COMM_WORLD, "log.txt", MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL,
                  &file);
    int64_t writing = 0;
    int64_t start = now_ns();
    for (int i = 0; i < 100 * ROUNDS; i++) {
        writing -= now_ns();
        MPI_File_write_shared(file, "line\n", 5, MPI_CHAR, MPI_STATUS_IGNORE); /* site: log */
        writing += now_ns();
        compute(20 * NS_PER_US);
    }
    printf("timers %d %ld 0 %ld\n", rank, (long)writing, (long)(now_ns() - start));
    MPI_File_write_shared(file, large, sizeof large, MPI_CHAR, MPI_STATUS_IGNORE); /* site: dump */
    MPI_File_close(&file);
}

/* ---- No locks: rank 1 waits for rank 0, which is slower ---- */

static void count_in_epoch(void) {
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    long next = get(window, 0, WORD) + 1;
    MPI_Put(&next, 1, MPI_LONG, 0, WORD, 1, MPI_LONG, window);
    MPI_Win_unlock(0, window);
}

static void add_in_epoch(void) {
    MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, window);
    atomic(0, WORD, MPI_SUM, 1);
    MPI_Win_unlock(0, window);
}

static void follow_neighbour(void (*update)(void), int source) {
    MPI_Status status;
    window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < ROUNDS; i++) {
        compute(rank ? 0 : HOLD_NS);
        update();
        if (rank == 0)
            MPI_Send(NULL, 0, MPI_INT, 1, TAG, MPI_COMM_WORLD);
        else
            MPI_Recv(NULL, 0, MPI_INT, source, TAG, MPI_COMM_WORLD, &status); /* site: neighbour */
        update();
    }
    MPI_Win_free(&window);
}

static void slow_neighbour(void) {
    follow_neighbour(count_in_epoch, 0);
    follow_neighbour(count_in_epoch, MPI_ANY_SOURCE);
    follow_neighbour(add_in_epoch, MPI_ANY_SOURCE);
}

static void slow_producer_and_barrier(void) {
    window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window);
    for (long step = 1; step <= ROUNDS; step++) {
        compute(rank ? 0 : HOLD_NS);
        atomic(!rank, IS_BLOCKED, MPI_REPLACE, step);
        while (atomic(rank, IS_BLOCKED, MPI_NO_OP, 0) < step)
            let_mpi_move();
    }
    for (long step = 1; step <= ROUNDS; step++) {
        compute(rank ? 0 : HOLD_NS);
        atomic(0, WORD, MPI_SUM, 1);
        while (atomic(0, WORD, MPI_NO_OP, 0) < 2 * step)
            let_mpi_move();
    }
    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
}

/* Data, read over and over under a window's lock, and now and then changed. */
static void hot_record(void) {
    gate = new_window(MPI_COMM_WORLD, NULL);
    window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < ROUNDS; i++) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, rank, 0, gate);
        MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, window);
        for (int again = 0; again < 8; again++)
            get(window, 0, WORD);
        MPI_Win_unlock(0, window);
        MPI_Win_unlock(rank, gate);
    }
    MPI_Win_free(&window);
    window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < ROUNDS; i++) {
        for (int again = 0; again < i % 9; again++) {
            MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, window);
            get(window, 0, WORD);
            MPI_Win_unlock(0, window);
        }
        count_in_epoch();
    }
    MPI_Win_free(&window);
    MPI_Win_free(&gate);
}

/* Rank 1's requests wait for rank 0, which computes without calling MPI. */
static void home_computes(void) {
    window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < ROUNDS; i++) {
        if (rank == 0) {
            compute(5 * NS_PER_MS);
            pass_time(1);
        } else {
            count_in_epoch();
        }
    }
    MPI_Win_free(&window);
}

int main(int argc, char **argv) {
#define NAMED(name)                                                                                \
    { #name, name }
    static const scenario scenarios[] = {
        NAMED(waiting_list),
        NAMED(waiting_list_that_tests),
        NAMED(queue_with_message),
        NAMED(queue_with_spin),
        NAMED(swap),
        NAMED(ticket),
        NAMED(swap_in_epochs),
        NAMED(get_in_epochs),
        NAMED(writer_watches_readers),
        NAMED(shared_pointer),
        NAMED(slow_neighbour),
        NAMED(slow_producer_and_barrier),
        NAMED(hot_record),
        NAMED(home_computes),
        {0},
    };
    return run_scenarios(argc, argv, scenarios);
}
