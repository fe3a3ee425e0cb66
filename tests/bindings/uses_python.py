"""Uses all of `import dmutex` on two ranks."""
import ctypes
import sys
import threading
from array import array
from unittest import TestCase

import dmutex
from mpi4py import MPI

assert not {"pandas", "matplotlib", "numpy"} & set(sys.modules)

comm = MPI.COMM_WORLD
rank = comm.rank


def raises(kind, match=""):
    return TestCase().assertRaisesRegex(kind, match)


def meet():
    dmutex.mpi_barrier(comm)


def check_contexts_and_modes():
    lock = dmutex.Lock(comm, "auto")
    for _ in range(20):
        with lock:
            pass
    meet()
    with lock.shared():
        assert lock.sequence() == 40 and lock.stats().held is True
        if lock.readers_overlap():
            meet()
    meet()
    with raises(KeyError), lock:
        with raises(dmutex.AlreadyHeldError):
            lock.acquire()
        raise KeyError
    stats = lock.stats()
    assert (stats.entries, stats.shared_entries, stats.held) == (22, 1, False)
    assert "local=" in lock.set.choice().parts and lock.set[0] == lock
    with raises(dmutex.NotHeldError):
        lock.release()
    lock.free()
    lock.free()
    with raises(dmutex.ArgumentError, match="freed"):
        lock.acquire()


def check_without_blocking():
    lock = dmutex.Lock(comm)
    assert rank == 1 or lock.acquire(blocking=False)
    meet()
    if rank == 1:
        assert not lock.acquire(False) and not lock.acquire(False, shared=True)
        assert not lock.acquire(timeout=0) and not lock.acquire(timeout=0.001)
        for context in lock.shared(0.001), lock.exclusive(timeout=0.001):
            with raises(TimeoutError), context:
                pass
        results = []
        thread = threading.Thread(target=lambda: results.extend(
            lock.acquire(timeout=0.001, shared=shared) for shared in (False, True)))
        thread.start()
        thread.join()
        assert results == [False, False]
        for wrong in -2, float("nan"):
            with raises(ValueError):
                lock.acquire(timeout=wrong)
        request = lock.iacquire()
        assert not request.test() and not request.wait(0.001) and lock.stats().waiting == 1
        del request
        assert lock.stats().waiting == 0
    meet()
    with raises(dmutex.BusyError):
        lock.free()
    if rank == 0:
        lock.release()
    request = lock.iacquire(shared=True)
    assert request.wait() and not request.is_open
    lock.release()
    with lock.exclusive(timeout=1e300):
        assert lock.stats().shared_entries == 1
    lock.free()


def check_other_threads_run_during_a_wait():
    """Rank 0 releases only when it hears from a thread that has seen rank 1 wait."""
    for algorithm in "auto", "mcs-p2p":
        lock = dmutex.Lock(comm, algorithm)
        if rank == 0:
            with lock:
                meet()
                dmutex.mpi_waitall([comm.irecv(source=1)])
        else:
            def tell():
                while not lock.stats().waiting:
                    pass
                comm.send(None, 0)

            meet()
            thread = threading.Thread(target=tell)
            thread.start()
            with lock:
                assert lock.sequence() == 1
            thread.join()
        lock.free()


def check_options_and_their_errors():
    info = MPI.Info.Create()
    info["progress"] = "none"
    for given, keywords, has_thread in [(info, {}, False), ({"progress": "none"}, {}, False),
                                        (info, {"progress": "shared", "tree": None}, True)]:
        with dmutex.LockSet(comm, "raymond", 1, given, **keywords) as locks:
            assert locks.choice().has_thread == has_thread
    assert info.items() == [("progress", "none")]
    for grace in False, True:
        with dmutex.LockSet(comm, "naimi-trehel", 1, grace=grace, survive=False) as locks:
            assert locks.choice().has_grace == grace
    with dmutex.LockSet(MPI.COMM_SELF, "auto", 1, first_sequence=2**62) as locks, locks[0] as lock:
        assert lock.sequence() == 2**62
    with raises(dmutex.AlgorithmError, match="no-such-löck"):
        dmutex.Lock(comm, "no-such-löck")
    with raises(dmutex.AlgorithmError):
        dmutex.Lock(comm, "auto\0")
    with raises(dmutex.OptionError, match="colour"):
        dmutex.Lock(comm, colour="red")
    with raises(dmutex.OptionError if rank else dmutex.ArgumentError):
        dmutex.Lock(comm, progress="" if rank else "shared")
    with raises(dmutex.ArgumentError):
        dmutex.LockSet(comm, "auto", 2**32 + 1)
    with raises(dmutex.ArgumentError, match="intra"):
        dmutex.Lock(MPI.COMM_NULL)
    with raises(TypeError, match="communicator"):
        dmutex.Lock("auto")
    assert "auto" in dmutex.algorithms() and dmutex.__version__[0].isdigit()


def check_sets_deadlock_and_hooks():
    with dmutex.LockSet(comm, "central", 3, deadlock="detect") as locks:
        seen, polls = [], []
        locks.observe(lambda message, is_send: is_send and seen.append(message))
        locks.on_wait(lambda: polls.append(1))
        meet()
        cycle = []
        try:
            with locks[rank]:
                meet()
                with locks[1 - rank]:
                    pass
        except dmutex.DeadlockError:
            cycle = [waiter.rank for waiter in locks.last_cycle()]
        assert sorted(comm.allreduce(cycle)) == [0, 1]

        # The wait above may have been over before its first poll.
        assert rank == 1 or locks[0].acquire()
        meet()
        while rank == 1 and not polls:
            assert not locks[0].acquire(timeout=0.001)
        meet()
        if rank == 0:
            locks[0].release()

        a, b, c = locks
        with dmutex.holding(a, b, shared=iter([c])):
            assert all(lock.stats().held for lock in locks)
        dmutex.acquire_all([a, locks[-1]])
        dmutex.release_all([c, a])
        assert (c.stats().entries, c.stats().shared_entries, a.stats().shared_entries) == (2, 1, 0)
        locks.drain()
        traffic = locks.traffic()
        assert len(seen) == traffic.sent_within_node + traffic.sent_for_detection
        assert traffic.last_sent.peer == 1 - rank and traffic.detector_bytes > 0
        assert traffic.sent_by_type[seen[-1].type] > 0

        assert dmutex.on_progress_thread(threading.get_ident) != threading.get_ident()
        with raises(ZeroDivisionError):
            dmutex.on_progress_thread(lambda: 1 / 0)
        for call in locks.recover, locks.survivors:
            with raises(dmutex.UnsupportedError, match="survive"):
                call()
        with raises(dmutex.UnsupportedError):
            a.acquire(blocking=False)
        with raises(TypeError, match="dmutex.Lock"):
            dmutex.holding(a, locks)
        with raises(IndexError):
            locks[3]
        with raises(dmutex.ArgumentError):
            a.free()
        assert ctypes.CDLL("libdmutex.so.0").dmutex_progress(ctypes.c_void_p(a.handle)) == 0
    with raises(dmutex.ArgumentError, match="freed"):
        a.stats()


def check_waiting_without_a_thread():
    """Rank 1 can send only after rank 0, which waits for those messages, has answered it."""
    lock = dmutex.Lock(comm, "central", progress="none")
    if rank == 0:
        number, statuses = array("i", [0]), []
        requests = [comm.irecv(source=1, tag=1), comm.Irecv(number, 1, 2)]
        assert dmutex.mpi_waitall(requests, statuses) == ["text", None]
        assert number[0] == 5 and statuses[1].tag == 2
    else:
        with lock:
            dmutex.mpi_waitall([comm.isend("text", 0, 1), comm.Isend(array("i", [5]), 0, 2)])
    lock.progress()
    lock.free()


for name, function in list(globals().items()):
    if name.startswith("check_"):
        function()

# MPI_Finalize ends this one, with messages, when the interpreter has gone.
forgotten = dmutex.Lock(comm, "central", progress="none")
forgotten.set.observe(lambda message, is_send: None)
if rank == 1:
    forgotten.acquire()
meet()
print("passed")
