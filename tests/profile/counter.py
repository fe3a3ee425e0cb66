"""A counter in a window, by mpi4py. With `together`, the ranks meet inside their first epoch."""
import sys
from array import array

from mpi4py import MPI

world = MPI.COMM_WORLD
window = MPI.Win.Allocate(64, 8, comm=world)
window.tomemory()[:] = bytes(64)
world.Barrier()
value = array("q", [0])
for turn in range(50):
    window.Lock(0)  # site: update
    window.Get(value, 0)
    window.Flush(0)
    if turn == 0 and "together" in sys.argv:
        world.Barrier()
    value[0] += 1
    window.Put(value, 0)
    window.Unlock(0)
world.Barrier()
window.Lock(0, MPI.LOCK_SHARED)  # site: read
window.Get(value, 0)
window.Unlock(0)
window.Free()
if world.rank == 0:
    print("counted", value[0])
