/* A nap of an hour that ends was ended by what the test did. */
#include "common/text.h"
#include "lock/progress/doorbell.h"
#include "tests/unit.h"

#include <netinet/in.h>
#include <unistd.h>

#define AN_HOUR (3600 * NS_PER_S)

static int sender, receiver;

static int connect_over_loopback(void **state) {
    struct sockaddr_in address = {AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    sender = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &size) ||
        connect(sender, (struct sockaddr *)&address, size))
        return -1;
    receiver = accept(listener, NULL, NULL);
    close(listener);
    if (!doorbell_open())
        return -1;
    doorbell_look_for_sockets(0);
    return 0;
}

static int hang_up(void **state) {
    doorbell_close();
    return close(sender) || close(receiver);
}

static void data_rings_until_it_is_read_or_dismissed(void **state) {
    assert_false(doorbell_nap(NS_PER_MS, true));
    assert_int_equal(write(sender, "x", 1), 1);
    assert_false(doorbell_nap(NS_PER_MS, false));
    assert_true(doorbell_nap(AN_HOUR, true));
    doorbell_dismiss();
    assert_false(doorbell_nap(NS_PER_MS, true));
    assert_int_equal(write(sender, "y", 1), 1);
    assert_true(doorbell_nap(AN_HOUR, true));
    assert_int_equal(read(receiver, (char[2]){0}, 2), 2);
    assert_false(doorbell_nap(NS_PER_MS, true));
}

static void it_is_silent_until_the_last_muter_leaves(void **state) {
    doorbell_mute();
    doorbell_mute();
    assert_int_equal(write(sender, "x", 1), 1);
    doorbell_unmute();
    assert_false(doorbell_nap(NS_PER_MS, true));
    doorbell_unmute();
    assert_true(doorbell_nap(AN_HOUR, true));
}

static void news_ends_a_deaf_nap_and_is_no_ring(void **state) {
    doorbell_announce();
    assert_false(doorbell_nap(AN_HOUR, false));
}

#define BELL_TEST(name) cmocka_unit_test_setup_teardown(name, connect_over_loopback, hang_up)

int main(void) {
    const struct CMUnitTest tests[] = {
        BELL_TEST(data_rings_until_it_is_read_or_dismissed),
        BELL_TEST(it_is_silent_until_the_last_muter_leaves),
        BELL_TEST(news_ends_a_deaf_nap_and_is_no_ring),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
