/*
 * What a napping progress thread can be woken by: news from this process, and data on its TCP
 * sockets. MPI has no way to sleep until a message comes. But where it sends over TCP, the kernel
 * can tell that something came, and the thread need not keep looking. Nothing is ever read from a
 * socket here, and a ring is only a hint: every nap still ends by itself.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* False, with errno, if descriptors ran out. */
bool doorbell_open(void);
void doorbell_close(void);

/* Ends the present nap, or the next. */
void doorbell_announce(void);

/* For the progress thread. True if `listens` and a socket ended the nap. */
bool doorbell_nap(int64_t ns, bool listens);

/* A socket rings until it is read, or until this is called after a ring that was for someone else.
 */
void doorbell_dismiss(void);

/* For the progress thread, after a message came without a ring: MPI connects lazily. It looks ever
 * more seldom, since on other transports there is nothing to find. */
void doorbell_look_for_sockets(int64_t now);

/* For a caller that polls for itself: its message must not wake the thread onto its core. */
void doorbell_mute(void);
void doorbell_unmute(void);
