#include "lock/progress/doorbell.h"

#include "common/clock.h"

#include <dirent.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#define FIRST_SEARCH_PAUSE_NS NS_PER_MS
#define LONGEST_SEARCH_PAUSE_NS (10 * NS_PER_S)

static struct {
    int news;
    int sockets; /* an epoll set, edge-triggered: a socket that nobody reads rings only once */
    int gate;    /* an epoll set of `sockets` alone, so that one call mutes them all */
    int64_t next_search, search_pause;
    pthread_mutex_t muting;
    int muters;
} bell = {.muting = PTHREAD_MUTEX_INITIALIZER};

static int set_gate(int operation, bool open) {
    return epoll_ctl(bell.gate, operation, bell.sockets,
                     &(struct epoll_event){.events = open ? EPOLLIN : 0});
}

bool doorbell_open(void) {
    bell.news = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bell.sockets = epoll_create1(EPOLL_CLOEXEC);
    bell.gate = epoll_create1(EPOLL_CLOEXEC);
    bell.next_search = 0;
    bell.search_pause = FIRST_SEARCH_PAUSE_NS;
    if (bell.news >= 0 && bell.sockets >= 0 && bell.gate >= 0 && !set_gate(EPOLL_CTL_ADD, true))
        return true;
    doorbell_close();
    return false;
}

void doorbell_close(void) {
    const int descriptors[] = {bell.news, bell.sockets, bell.gate};
    for (int i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
}

void doorbell_announce(void) {
    eventfd_write(bell.news, 1);
}

bool doorbell_nap(int64_t ns, bool listens) {
    struct pollfd watched[] = {{bell.news, POLLIN}, {bell.gate, POLLIN}};
    struct timespec span = timespec_of(ns);
    ppoll(watched, listens ? 2 : 1, &span, NULL);
    if (watched[0].revents)
        eventfd_read(bell.news, &(eventfd_t){0});
    return watched[1].revents;
}

void doorbell_dismiss(void) {
    struct epoll_event rung[64];
    epoll_wait(bell.sockets, rung, COUNT_OF(rung), 0);
}

static int socket_option(int descriptor, int name) {
    int value = -1;
    getsockopt(descriptor, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    return value;
}

static bool is_tcp(int descriptor) {
    int domain = socket_option(descriptor, SO_DOMAIN);
    return (domain == AF_INET || domain == AF_INET6) &&
           socket_option(descriptor, SO_TYPE) == SOCK_STREAM;
}

/* A socket that is in the set already is refused, and one that is closed leaves it by itself. */
void doorbell_look_for_sockets(int64_t now) {
    if (now < bell.next_search)
        return;
    bell.next_search = now + bell.search_pause;
    if (bell.search_pause < LONGEST_SEARCH_PAUSE_NS)
        bell.search_pause *= 2;
    DIR *listing = opendir("/proc/self/fd");
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (is_tcp(descriptor))
            epoll_ctl(bell.sockets, EPOLL_CTL_ADD, descriptor,
                      &(struct epoll_event){.events = EPOLLIN | EPOLLET});
    }
    closedir(listing);
}

static void count_muter(int change) {
    pthread_mutex_lock(&bell.muting);
    bool was_open = !bell.muters;
    bell.muters += change;
    if (was_open || !bell.muters)
        set_gate(EPOLL_CTL_MOD, !was_open);
    pthread_mutex_unlock(&bell.muting);
}

void doorbell_mute(void) {
    count_muter(1);
}

void doorbell_unmute(void) {
    count_muter(-1);
}
