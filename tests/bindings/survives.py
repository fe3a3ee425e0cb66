"""On three ranks: rank 1 dies with lock 1, while rank 0 holds lock 0.

It ends without MPI_Finalize, which Open MPI may not finish after a death.
"""
import os
import signal
import sys

from mpi4py import MPI

import dmutex

comm = MPI.COMM_WORLD
try:
    locks = dmutex.LockSet(comm, "auto", 2, survive=True)
except dmutex.UnsupportedError:
    print("refused")
    sys.exit()

if comm.rank < 2:
    locks[comm.rank].acquire()
comm.Barrier()
if comm.rank == 1:
    comm.recv(source=0), comm.recv(source=2)
    os.kill(os.getpid(), signal.SIGKILL)
comm.send(None, 1)

try:
    with locks[1]:
        raise AssertionError("entered beside the dead holder")
except dmutex.PeerFailedError:
    locks.recover()
assert locks.survivors() == [0, 2]
if comm.rank == 2:
    locks[0].acquire()
assert not locks[0].owner_died()
with locks[1]:
    assert locks[1].owner_died() == (comm.rank == 0)
locks[0].release()
locks.free()
print("passed", flush=True)
os._exit(0)
