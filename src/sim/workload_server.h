/* Hands a workload its own packets, and stands for the thread that answers them on a rank that
 * keeps accounts. */
#pragma once

#include "sim/network.h"

typedef struct workload_server workload_server;

/* It may answer the packet. */
typedef void workload_receiver(void *context, process *self, const packet *arrived);

workload_server *workload_server_open(const world *all, workload_receiver *receive, void *context);

/* The thread wakes at every multiple of `nap_ns`, whatever its rank does. */
void workload_server_start_thread(const process *self, int64_t nap_ns);

/* False if no packet had arrived. */
bool workload_server_receive(process *self);

/* Sleeps like process_sleep, in a place where only that thread takes the workload's packets. */
void workload_server_sleep(process *self, int64_t deadline);
