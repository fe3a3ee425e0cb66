/* What `floor` measures beside its message: the costs that calibrate the simulator. The first and
 * the last rank take part, and the others wait. */
#include "bench/repetition.h"
#include "bench/word_array.h"
#include "common/cache_line.h"
#include "common/clock.h"
#include "common/median.h"
#include "mpi/quirks.h"

#include <fcntl.h>
#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

/* Operations in one sample, where one alone is no longer than a reading of the clock. */
enum { BATCH = 8 };

enum { FEWEST_SAMPLES = 5, MOST_SAMPLES = 1000, NOT_MEASURED = -1 };

#define SAMPLING_NS (5 * NS_PER_MS)

typedef struct samples {
    int count;
    int64_t began, deadline;
    double ns[MOST_SAMPLES];
} samples;

static int last_rank(void) {
    return world.ranks - 1;
}

/* Begins a sample, unless there are enough. */
static bool sample_begin(samples *self) {
    self->began = now_ns();
    return self->count < FEWEST_SAMPLES ||
           (self->count < MOST_SAMPLES && self->began < self->deadline);
}

/* The first sample may include setting up a connection, so the time allowed counts from its end. */
static void sample_end(samples *self) {
    int64_t now = now_ns();
    if (!self->count)
        self->deadline = now + SAMPLING_NS;
    self->ns[self->count++] = (double)(now - self->began);
}

/* For one operation, if each sample held `operations`, less the reading of the clock. */
static int64_t median_ns(samples *self, int operations) {
    samples empty = {0};
    while (sample_begin(&empty))
        sample_end(&empty);
    double net = median(self->ns, self->count) - median(empty.ns, empty.count);
    return llround(fmax(1, net / operations));
}

/* A barrier in which ranks stay inside MPI, where an atomic may need its target. */
static void meet(void) {
    MPI_Request barrier;
    MPI_Ibarrier(MPI_COMM_WORLD, &barrier);
    spin_until_done(&barrier);
}

/* ---- Messages ---- */

static void send_to_last(bool go_on, samples *cost) {
    int64_t words[BARE_MESSAGE_WORDS] = {go_on};
    MPI_Request request;
    MPI_Isend(words, BARE_MESSAGE_WORDS, MPI_INT64_T, last_rank(), BARE_TAG, MPI_COMM_WORLD,
              &request);
    if (cost)
        sample_end(cost);
    spin_until_done(&request);
}

static void echo(mpi_host *host) {
    while (rank_await_bare(host, 0))
        rank_send_bare_at(host, 0, true, 0);
    rank_send_bare_at(host, 0, false, 0);
}

/* A receive is always posted. After each timed send, this rank stays outside MPI until the echo has
 * long arrived. */
static void time_messages(mpi_host *host, row *out) {
    enum { ROUND_TRIPS_AWAY = 3 };
    MPI_Request *receive = &host->bare_receive;
    samples trips = {0};
    for (MPI_Start(receive); sample_begin(&trips); MPI_Start(receive)) {
        send_to_last(true, NULL);
        spin_until_done(receive);
        sample_end(&trips);
    }
    int64_t away_ns = ROUND_TRIPS_AWAY * median_ns(&trips, 1);
    samples sends = {0};
    samples receives = {0};
    for (; sample_begin(&sends); MPI_Start(receive)) {
        send_to_last(true, &sends);
        rank_work_until(host, now_ns() + away_ns, THINK_COMPUTES);
        sample_begin(&receives);
        spin_until_done(receive);
        sample_end(&receives);
    }
    samples polls = {0};
    for (; sample_begin(&polls); sample_end(&polls))
        for (int i = 0, done; i < BATCH; i++)
            MPI_Test(receive, &done, MPI_STATUS_IGNORE);
    send_to_last(false, NULL);
    spin_until_done(receive);
    row_set_integer(out, COL_floor_send_ns, median_ns(&sends, 1));
    row_set_integer(out, COL_floor_receive_ns, median_ns(&receives, 1));
    row_set_integer(out, COL_floor_poll_ns, median_ns(&polls, BATCH));
}

/* ---- A cache line ---- */

/* What the line holds: whose turn it is to write it. */
enum { TURN_OF_FIRST, TURN_OF_LAST, NO_MORE_TURNS };

static int await_other_value(atomic_int *line, int written) {
    enum { TURNS_BEFORE_YIELDING = 100000 };
    int seen;
    for (unsigned turn = 0; (seen = atomic_load_explicit(line, memory_order_acquire)) == written;)
        if (world.is_crowded || ++turn > TURNS_BEFORE_YIELDING)
            sched_yield();
    return seen;
}

static void bounce_line(atomic_int *line, row *out) {
    if (world.rank == last_rank()) {
        while (await_other_value(line, TURN_OF_FIRST) == TURN_OF_LAST)
            atomic_store_explicit(line, TURN_OF_FIRST, memory_order_release);
        return;
    }
    samples trips = {0};
    for (; sample_begin(&trips); sample_end(&trips)) {
        for (int i = 0; i < BATCH; i++) {
            atomic_store_explicit(line, TURN_OF_LAST, memory_order_release);
            await_other_value(line, TURN_OF_LAST);
        }
    }
    *line = NO_MORE_TURNS;
    row_set_integer(out, COL_floor_line_ns, median_ns(&trips, 2 * BATCH));
}

/* Collective. The line comes from /dev/shm, so that it needs no window. NULL on a rank that takes
 * no part or cannot map it. */
static atomic_int *map_line(void) {
    char path[] = "/dev/shm/dmutex-floor-XXXXXX";
    int file = world.rank == 0 ? mkstemp(path) : -1;
    bool has_room = file >= 0 && !posix_fallocate(file, 0, CACHE_LINE);
    MPI_Bcast(path, sizeof path, MPI_CHAR, 0, MPI_COMM_WORLD);
    if (ranks_max(has_room) && world.rank == last_rank())
        file = open(path, O_RDWR | O_NOFOLLOW);
    ranks_barrier();
    if (file < 0)
        return NULL;
    if (world.rank == 0)
        unlink(path);
    void *line = mmap(NULL, CACHE_LINE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return line == MAP_FAILED ? NULL : line;
}

static void measure_line(row *out) {
    atomic_int *line = map_line();
    if (ranks_sum(line != NULL) != 2)
        row_add_note(out, "no cache line was timed: /dev/shm cannot be shared");
    else if (line)
        bounce_line(line, out);
    ranks_barrier();
    if (line)
        munmap(line, CACHE_LINE);
}

/* ---- Atomics ---- */

enum { TIMED_WORD, WATCHED_WORD, PROBE_WORDS };

static bool add_a_batch(MPI_Win window, int target, int offset) {
    const int64_t one = 1;
    int64_t before;
    for (int i = 0; i < BATCH; i++)
        if (MPI_Fetch_and_op(&one, &before, MPI_INT64_T, target, offset, MPI_SUM, window) ||
            MPI_Win_flush(target, window))
            return false;
    return true;
}

static int64_t time_atomics(MPI_Win window, int target) {
    samples batches = {0};
    for (; sample_begin(&batches); sample_end(&batches))
        if (!add_a_batch(window, target, TIMED_WORD))
            return NOT_MEASURED;
    return median_ns(&batches, BATCH);
}

/* Collective. The first rank has the last one add to its word, and watches that word without
 * calling MPI. One atomic could slip in while the cue is sent, but not a batch of them. */
static bool batch_lands_unattended(mpi_host *host, MPI_Win window, const volatile int64_t *watched,
                                   int64_t watch_ns) {
    bool has_landed = false;
    if (world.rank == 0) {
        MPI_Win_sync(window);
        int64_t goal = *watched + BATCH;
        send_to_last(true, NULL);
        for (int64_t until = now_ns() + watch_ns; *watched != goal && now_ns() < until;)
            sched_yield();
        has_landed = *watched == goal;
    } else if (world.rank == last_rank()) {
        rank_await_bare(host, 0);
        add_a_batch(window, 0, WATCHED_WORD);
    }
    meet();
    return ranks_max(has_landed);
}

/* A rank that loses its core for a while makes one trial fail, so there are several. */
static void measure_attendance(mpi_host *host, MPI_Win window, const int64_t *watched,
                               int64_t atomic_ns, row *out) {
    enum { TRIALS = 3, SLOWDOWN_ALLOWED = 4 };
    int *model;
    int has_model;
    MPI_Win_get_attr(window, MPI_WIN_MODEL, &model, &has_model);
    if (ranks_max(!has_model || *model != MPI_WIN_UNIFIED))
        return; /* a plain load need not see the atomics */
    int64_t watch_ns = 20 * NS_PER_MS + atomic_ns * BATCH * SLOWDOWN_ALLOWED;
    bool is_unattended = false;
    for (int trial = 0; trial < TRIALS && !is_unattended; trial++)
        is_unattended = batch_lands_unattended(host, window, watched, watch_ns);
    row_set_integer(out, COL_floor_atomics_unattended, is_unattended);
}

static void measure_atomics(mpi_host *host, row *out) {
    MPI_Win window;
    problem why;
    const int64_t *words = word_array_open(&window, PROBE_WORDS, &(lock_choice){0}, &why);
    if (!words) {
        row_add_note(out, "no atomic was timed: %s", why.text);
        return;
    }
    MPI_Win_set_errhandler(window, MPI_ERRORS_RETURN);
    MPI_Win_lock_all(0, window);
    int64_t remote_ns = world.rank == last_rank() ? time_atomics(window, 0) : NOT_MEASURED;
    int64_t own_ns = world.rank == last_rank() ? time_atomics(window, world.rank) : NOT_MEASURED;
    meet();
    remote_ns = ranks_max(remote_ns);
    own_ns = ranks_max(own_ns);
    if (remote_ns == NOT_MEASURED || own_ns == NOT_MEASURED) {
        row_add_note(out, "no atomic was timed: MPI_Fetch_and_op fails here");
    } else {
        row_set_integer(out, COL_floor_atomic_ns, remote_ns);
        row_set_integer(out, COL_floor_own_atomic_ns, own_ns);
        measure_attendance(host, window, &words[WATCHED_WORD], remote_ns, out);
    }
    MPI_Win_unlock_all(window);
    ranks_barrier();
    mpi_free_window(&window);
}

void measure_floor_costs(mpi_host *host, row *out) {
    if (world.rank == 0)
        time_messages(host, out);
    else if (world.rank == last_rank())
        echo(host);
    ranks_barrier();
    if (world.where.node_of[0] == world.where.node_of[last_rank()])
        measure_line(out);
    measure_atomics(host, out);
}
