/* What every descriptor owes its hosts, and how the algorithms fare with very many ranks. */
#include "algos/registry.h"
#include "algos/support/runner.h"
#include "check/buffer.h"
#include "tests/unit.h"

#include <stdlib.h>

enum { MOST_RANKS = 65536 };

static int storage[4 * MOST_RANKS + 1];

/* The state of all ranks together, with the default parameters. */
static size_t total_state(const protocol *algorithm, int ranks) {
    int64_t params[MAX_PARAMS];
    problem why;
    assert_true(params_resolve(algorithm->params, NULL, 0, ranks, params, &why));
    placement where = placement_in_blocks(ranks, 3, storage);
    protocol_env env = {0, ranks, 0, params, &where};
    size_t payload = algorithm->max_payload(&env);
    size_t total = 0;
    for (env.home = ranks / 2; env.rank < ranks; env.rank++) {
        assert_int_equal(algorithm->max_payload(&env), payload);
        assert_in_range(algorithm->state_size(&env), 0, 256 + 40 * (size_t)ranks);
        total += algorithm->state_size(&env);
    }
    return total;
}

static void descriptors_are_complete(void **state) {
    for (int i = 0; i < protocol_count(); i++) {
        const protocol *algorithm = protocol_at(i);
        assert_ptr_equal(protocol_find(algorithm->name), algorithm);
        assert_true(algorithm->family && algorithm->idea && algorithm->source && algorithm->costs);
        assert_true(algorithm->request && algorithm->release && algorithm->receive);
        assert_int_equal(!algorithm->keeper, !algorithm->holder);
        for (const param_spec *spec = algorithm->params; spec && spec->name; spec++)
            assert_true(spec->help && spec - algorithm->params < MAX_PARAMS);
    }
}

static void some_algorithms_need_constant_state(void **state) {
    const char *names[] = {"central", "token-ring", "raymond", "naimi-trehel", "bakery"};
    for (int i = 0; i < COUNT_OF(names); i++)
        assert_in_range(total_state(protocol_find(names[i]), MOST_RANKS), 1, 48 * MOST_RANKS);
}

/* The checker takes 64 ranks, and the simulator needs gigabytes for so many. So the handlers are
 * called here, with the messages in the order in which they were sent. */
static void queue_message(runner *sender, int to, const message *sent) {
    message_in_flight queued = {to, *sent};
    if (sent->size)
        queued.content.payload = memcpy(allocate_zeroed(1, sent->size), sent->payload, sent->size);
    BUFFER_PUSH(sender->host, message_in_flight, queued);
}

/* Returns `holder`, or this rank if it was let in. */
static int holder_after(const outcome *step, int rank, int holder) {
    assert_null(step->fault);
    assert_true(!step->granted || holder == NOBODY);
    return step->granted ? rank : holder;
}

static void serve_three_users(const protocol *algorithm, int ranks) {
    int64_t params[MAX_PARAMS];
    const setting one_holder = {"k", "1"};
    assert_true(params_resolve(algorithm->params, &one_holder, 1, ranks, params, &(problem){""}));
    placement where = placement_in_blocks(ranks, 3, storage);
    buffer sent = {0};
    runner each = {{0, ranks, ranks / 2, params, &where}, algorithm, queue_message, &sent};
    each.scratch = allocate_zeroed(1, runner_open(&each) + 1);
    void **states = allocate_zeroed((size_t)ranks, sizeof *states);
    int rank;
    for (rank = 0; rank < ranks; rank++) {
        each.env.rank = rank;
        states[rank] = allocate_zeroed(1, algorithm->state_size(&each.env));
        protocol_env *env = runner_begin_step(&each);
        if (algorithm->start)
            algorithm->start(states[rank], env);
        assert_null(runner_finish_step(&each, states[rank])->fault);
    }
    const int users[] = {ranks - 1, 0, ranks / 3};
    int holder = NOBODY;
    size_t delivered = 0;
    for (int asked = 0, served = 0; served < COUNT_OF(users);) {
        if (asked < COUNT_OF(users)) {
            each.env.rank = rank = users[asked++];
            algorithm->request(states[rank], runner_begin_step(&each));
        } else if (holder != NOBODY) {
            each.env.rank = rank = holder;
            algorithm->release(states[rank], runner_begin_step(&each));
            holder = NOBODY;
            served++;
        } else {
            assert_in_range(delivered + 1, 1, BUFFER_COUNT(&sent, message_in_flight));
            message_in_flight next = BUFFER_ITEMS(&sent, message_in_flight)[delivered++];
            each.env.rank = rank = next.to;
            algorithm->receive(states[rank], runner_begin_step(&each), &next.content);
        }
        holder = holder_after(runner_finish_step(&each, states[rank]), rank, holder);
    }
    FOR_EACH_ITEM (message_in_flight, old, &sent)
        free((void *)old->content.payload);
    buffer_free(&sent);
    for (rank = 0; rank < ranks; rank++)
        free(states[rank]);
    free(states);
    free(each.scratch);
}

/* One process holds every rank here, so state that grows with N limits N. */
static void every_algorithm_runs_at_the_largest_size_that_fits(void **state) {
    for (int i = 0; i < protocol_count(); i++) {
        int ranks = MOST_RANKS;
        while (total_state(protocol_at(i), ranks) > 100 << 20)
            ranks /= 2;
        if (!(protocol_at(i)->traits & TRAIT_CONTROL))
            serve_three_users(protocol_at(i), ranks);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(descriptors_are_complete),
        cmocka_unit_test(some_algorithms_need_constant_state),
        cmocka_unit_test(every_algorithm_runs_at_the_largest_size_that_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
