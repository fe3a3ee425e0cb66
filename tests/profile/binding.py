"""Rank 1 waits for a dmutex that rank 0 holds, and prints for how many nanoseconds."""
import time

from mpi4py import MPI

import dmutex

world = MPI.COMM_WORLD
lock = dmutex.Lock(world, "auto")
if world.rank == 0:
    with lock:  # site: holder
        world.Barrier()
        world.recv(source=1)
        time.sleep(0.5)
else:
    world.Barrier()
    world.send(None, dest=0)
    start = time.monotonic_ns()
    with lock:  # site: waiter
        print(time.monotonic_ns() - start)
lock.free()
