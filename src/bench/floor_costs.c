#include "bench/floor_costs.h"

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

typedef struct probe {
    rank_group world;
    const poller *waiting;
    const machine *machine;
    bool is_first, is_last;
    int peer;
    MPI_Request receive;
    int64_t received[BARE_MESSAGE_WORDS];
    row *out;
} probe;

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

/* A barrier in which the two ranks that measure stay inside MPI. */
static void meet(const probe *self) {
    MPI_Request barrier;
    MPI_Ibarrier(self->world.comm, &barrier);
    if (self->is_first || self->is_last)
        spin_until_done(self->waiting, &barrier);
    else
        ranks_wait(&barrier);
}

/* ---- Messages ---- */

static void send_to_peer(const probe *self, bool go_on, samples *cost) {
    int64_t words[BARE_MESSAGE_WORDS] = {go_on};
    MPI_Request request;
    MPI_Isend(words, BARE_MESSAGE_WORDS, MPI_INT64_T, self->peer, 0, self->world.comm, &request);
    if (cost)
        sample_end(cost);
    spin_until_done(self->waiting, &request);
}

static void echo(probe *self) {
    do {
        MPI_Start(&self->receive);
        spin_until_done(self->waiting, &self->receive);
        send_to_peer(self, self->received[0], NULL);
    } while (self->received[0]);
}

/* A receive is always posted. After each timed send, this rank stays outside MPI until the echo has
 * long arrived. */
static void time_messages(probe *self) {
    enum { ROUND_TRIPS_AWAY = 3 };
    samples trips = {0};
    for (MPI_Start(&self->receive); sample_begin(&trips); MPI_Start(&self->receive)) {
        send_to_peer(self, true, NULL);
        spin_until_done(self->waiting, &self->receive);
        sample_end(&trips);
    }
    int64_t away_ns = ROUND_TRIPS_AWAY * median_ns(&trips, 1);
    samples sends = {0};
    samples receives = {0};
    for (; sample_begin(&sends); MPI_Start(&self->receive)) {
        send_to_peer(self, true, &sends);
        for (int64_t until = now_ns() + away_ns; now_ns() < until;)
            if (self->waiting->is_crowded)
                sched_yield();
        sample_begin(&receives);
        spin_until_done(self->waiting, &self->receive);
        sample_end(&receives);
    }
    samples polls = {0};
    for (; sample_begin(&polls); sample_end(&polls))
        for (int i = 0, done; i < BATCH; i++)
            MPI_Test(&self->receive, &done, MPI_STATUS_IGNORE);
    send_to_peer(self, false, NULL);
    spin_until_done(self->waiting, &self->receive);
    row_set_integer(self->out, COL_floor_send_ns, median_ns(&sends, 1));
    row_set_integer(self->out, COL_floor_receive_ns, median_ns(&receives, 1));
    row_set_integer(self->out, COL_floor_poll_ns, median_ns(&polls, BATCH));
}

/* ---- A cache line ---- */

/* What the line holds: whose turn it is to write it. */
enum { TURN_OF_FIRST, TURN_OF_LAST, NO_MORE_TURNS };

static int await_other_value(const probe *self, atomic_int *line, int written) {
    enum { TURNS_BEFORE_YIELDING = 100000 };
    int seen;
    for (unsigned turn = 0; (seen = atomic_load_explicit(line, memory_order_acquire)) == written;)
        if (self->waiting->is_crowded || ++turn > TURNS_BEFORE_YIELDING)
            sched_yield();
    return seen;
}

static void bounce_line(const probe *self, atomic_int *line) {
    if (self->is_last) {
        while (await_other_value(self, line, TURN_OF_FIRST) == TURN_OF_LAST)
            atomic_store_explicit(line, TURN_OF_FIRST, memory_order_release);
        return;
    }
    samples trips = {0};
    for (; sample_begin(&trips); sample_end(&trips)) {
        for (int i = 0; i < BATCH; i++) {
            atomic_store_explicit(line, TURN_OF_LAST, memory_order_release);
            await_other_value(self, line, TURN_OF_LAST);
        }
    }
    *line = NO_MORE_TURNS;
    row_set_integer(self->out, COL_floor_line_ns, median_ns(&trips, 2 * BATCH));
}

/* Collective. The line comes from /dev/shm, so that it needs no window. NULL on a rank that takes
 * no part or cannot map it. */
static atomic_int *map_line(const probe *self) {
    char path[] = "/dev/shm/dmutex-floor-XXXXXX";
    int file = self->is_first ? mkstemp(path) : -1;
    bool has_room = file >= 0 && !posix_fallocate(file, 0, CACHE_LINE);
    ranks_broadcast(&self->world, path, sizeof path);
    if (ranks_max(&self->world, has_room) && self->is_last)
        file = open(path, O_RDWR | O_NOFOLLOW);
    ranks_barrier(&self->world);
    if (file < 0)
        return NULL;
    if (self->is_first)
        unlink(path);
    void *line = mmap(NULL, CACHE_LINE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return line == MAP_FAILED ? NULL : line;
}

static void measure_line(const probe *self) {
    const int *node_of = self->machine->placement.node_of;
    if (node_of[0] != node_of[self->world.ranks - 1])
        return;
    atomic_int *line = map_line(self);
    if (ranks_sum(&self->world, line != NULL) != 2)
        row_add_note(self->out, "no cache line was timed: /dev/shm cannot be shared");
    else if (line)
        bounce_line(self, line);
    ranks_barrier(&self->world);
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
static bool batch_lands_unattended(probe *self, const word_array *words, int64_t watch_ns) {
    const volatile int64_t *watched = &words->own[WATCHED_WORD];
    bool has_landed = false;
    if (self->is_first) {
        MPI_Win_sync(words->window);
        int64_t goal = *watched + BATCH;
        send_to_peer(self, true, NULL);
        for (int64_t until = now_ns() + watch_ns; *watched != goal && now_ns() < until;)
            sched_yield();
        has_landed = *watched == goal;
    } else if (self->is_last) {
        MPI_Start(&self->receive);
        ranks_wait(&self->receive);
        add_a_batch(words->window, 0, WATCHED_WORD);
    }
    meet(self);
    return ranks_max(&self->world, has_landed);
}

/* A rank that loses its core for a while makes one trial fail, so there are several. */
static void measure_attendance(probe *self, const word_array *words, int64_t atomic_ns) {
    enum { TRIALS = 3, SLOWDOWN_ALLOWED = 4 };
    int *model;
    int has_model;
    MPI_Win_get_attr(words->window, MPI_WIN_MODEL, &model, &has_model);
    if (ranks_max(&self->world, !has_model || *model != MPI_WIN_UNIFIED))
        return; /* a plain load need not see the atomics */
    int64_t watch_ns = 20 * NS_PER_MS + atomic_ns * BATCH * SLOWDOWN_ALLOWED;
    bool is_unattended = false;
    for (int trial = 0; trial < TRIALS && !is_unattended; trial++)
        is_unattended = batch_lands_unattended(self, words, watch_ns);
    row_set_integer(self->out, COL_floor_atomics_unattended, is_unattended);
}

static void measure_atomics(probe *self) {
    word_array words;
    problem why;
    if (!word_array_open(&words, &self->world, self->machine, PROBE_WORDS, &(lock_choice){0},
                         "a window", &why)) {
        row_add_note(self->out, "no atomic was timed: %s", why.text);
        return;
    }
    MPI_Win_set_errhandler(words.window, MPI_ERRORS_RETURN);
    ranks_barrier(&self->world);
    MPI_Win_lock_all(0, words.window);
    int64_t remote_ns = self->is_last ? time_atomics(words.window, 0) : NOT_MEASURED;
    int64_t own_ns = self->is_last ? time_atomics(words.window, self->world.rank) : NOT_MEASURED;
    meet(self);
    remote_ns = ranks_max(&self->world, remote_ns);
    own_ns = ranks_max(&self->world, own_ns);
    if (remote_ns == NOT_MEASURED || own_ns == NOT_MEASURED) {
        row_add_note(self->out, "no atomic was timed: MPI_Fetch_and_op fails here");
    } else {
        row_set_integer(self->out, COL_floor_atomic_ns, remote_ns);
        row_set_integer(self->out, COL_floor_own_atomic_ns, own_ns);
        measure_attendance(self, &words, remote_ns);
    }
    MPI_Win_unlock_all(words.window);
    ranks_barrier(&self->world);
    mpi_free_window(&words.window);
}

void measure_floor_costs(const mpi_host *host, const machine *where, row *out) {
    int rank = host->world.rank;
    int last = host->world.ranks - 1;
    probe self = {
        ranks_duplicate(&host->world), &host->poller,       where,     .is_first = rank == 0,
        .is_last = rank == last,       .peer = last - rank, .out = out};
    MPI_Recv_init(self.received, BARE_MESSAGE_WORDS, MPI_INT64_T, self.peer, 0, self.world.comm,
                  &self.receive);
    if (self.is_first)
        time_messages(&self);
    else if (self.is_last)
        echo(&self);
    ranks_barrier(&self.world);
    measure_line(&self);
    MPI_Comm_set_errhandler(self.world.comm, MPI_ERRORS_RETURN);
    measure_atomics(&self);
    MPI_Request_free(&self.receive);
    MPI_Comm_free(&self.world.comm);
}
