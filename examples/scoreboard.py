"""Ranks update one JSON file, and read it together: mpirun -n 4 python3 -m mpi4py scoreboard.py"""
import json
from pathlib import Path

from mpi4py import MPI

import dmutex

comm = MPI.COMM_WORLD
board = Path("scoreboard.json")
if comm.rank == 0:
    board.write_text("{}")
comm.Barrier()

lock = dmutex.Lock(comm, "auto")
for _ in range(10):
    with lock:
        scores = json.loads(board.read_text())
        scores[f"rank {comm.rank}"] = scores.get(f"rank {comm.rank}", 0) + 1
        board.write_text(json.dumps(scores))  # closed before the release, which flushes nothing
dmutex.mpi_barrier(comm)

with lock.shared():
    total = sum(json.loads(board.read_text()).values())
lock.free()
if comm.rank == 0:
    print(f"counted {total} of {10 * comm.size}")
