/* The test plays a launcher that is slow to read what a failing rank has written. */
#include "common/flush_before_abort.h"
#include "tests/unit.h"

#include <sys/wait.h>

static void check_that_it_waits_for(int descriptor) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t failing_rank = fork();
    assert_true(failing_rank >= 0);
    if (!failing_rank) {
        bool said = dup2(ends[1], descriptor) == descriptor && write(descriptor, "why", 3) == 3;
        flush_before_abort();
        _exit(!said);
    }
    sleep_ns(NS_PER_S / 2);
    int status;
    assert_int_equal(waitpid(failing_rank, &status, WNOHANG), 0);
    char words[8];
    assert_int_equal(read(ends[0], words, sizeof words), 3);
    assert_false(is_unread_pipe(ends[1]));
    assert_int_equal(waitpid(failing_rank, &status, 0), failing_rank);
    assert_int_equal(status, 0);
    close(ends[0]);
    close(ends[1]);
}

static void a_rank_lives_until_its_message_is_read(void **state) {
    check_that_it_waits_for(STDERR_FILENO);
}

static void a_rank_lives_until_its_last_row_is_read(void **state) {
    check_that_it_waits_for(STDOUT_FILENO);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_rank_lives_until_its_message_is_read),
        cmocka_unit_test(a_rank_lives_until_its_last_row_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
