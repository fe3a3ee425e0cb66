"""On two ranks: signals, forks, peers that do not answer, and an explicit MPI.Finalize()."""
import os
import random
import signal
import sys
import threading
import time
import traceback
from unittest import TestCase

from mpi4py import MPI

import dmutex

raises = TestCase().assertRaisesRegex
comm = MPI.COMM_WORLD
rank = comm.rank
swallowed = []
sys.unraisablehook = swallowed.append
for number in signal.SIGINT, signal.SIGALRM:
    signal.signal(number, signal.default_int_handler)


def meet():
    dmutex.mpi_barrier(comm)


def is_untouched(*locks):
    return not any(lock.stats().held or lock.stats().waiting for lock in locks)


def check_ctrl_c_at_any_moment():
    delays = random.Random(1)
    for algorithm, is_observed in ("auto", False), ("mcs-p2p", False), ("central", True):
        with dmutex.LockSet(MPI.COMM_SELF, algorithm, 2) as locks:
            a, b = locks
            if is_observed:
                locks.observe(lambda message, is_send: None)
            for context in lambda: a, a.shared, lambda: dmutex.holding(a, shared=[b]):
                for _ in range(150):
                    try:
                        signal.setitimer(signal.ITIMER_REAL, delays.uniform(2e-5, 2e-4))
                        while not swallowed:
                            with context():
                                pass
                    except KeyboardInterrupt:
                        pass
                    assert not swallowed and is_untouched(a, b)


def check_ctrl_c_during_a_wait():
    def interrupt():
        while not lock.stats().waiting:
            pass
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if only_blocks:  # The signal waits for the lock.
            comm.send(None, 0)

    for algorithm, together in ("auto", False), ("naimi-trehel", False), ("mcs-p2p", False), \
            ("auto", True):
        lock = dmutex.Lock(comm, algorithm)
        only_blocks = together or algorithm == "mcs-p2p"
        if rank == 0:
            with lock:
                meet()
                dmutex.mpi_waitall([comm.irecv(source=1)])
        else:
            meet()
            thread = threading.Thread(target=interrupt)
            with raises(KeyboardInterrupt, ""):
                thread.start()
                with dmutex.holding(lock) if together else lock:
                    pass
            thread.join()
            assert is_untouched(lock)
            if not only_blocks:
                comm.send(None, 0)
        with lock:
            pass
        lock.free()


def check_ctrl_c_inside_a_hook():
    def interrupt_once(*details):
        if signals:
            signal.raise_signal(signals.pop())

    with dmutex.LockSet(comm, "central", 4, progress="none", coordinator=0) as locks:
        with dmutex.holding(*locks if rank == 0 else ()):
            meet()
            unasked = iter(locks)
            for install in (locks.observe, locks.on_wait) if rank else ():
                signals = [signal.SIGINT]
                install(interrupt_once)
                with raises(KeyboardInterrupt, ""), next(unasked):
                    pass
                assert not swallowed and is_untouched(*locks)
                install(lambda *details: 1 / 0)
                lock = next(unasked)
                while not swallowed:
                    assert not lock.acquire(timeout=0.001)
                install(None)
                assert {each.exc_type for each in swallowed} == {ZeroDivisionError}
                swallowed.clear()
            meet()


def check_a_timeout_of_0_waits_for_no_peer():
    for algorithm in "token-return", "naimi-trehel":  # with a try, and without
        lock = dmutex.Lock(comm, algorithm, progress="none")
        comm.Barrier()
        if rank == 0:  # It has the token, and does not answer in there.
            comm.recv(source=1)
        else:
            assert not lock.acquire(timeout=0) and not lock.acquire(timeout=0, shared=True)
            comm.send(None, 0)
            while not lock.acquire(timeout=0):
                pass
            lock.release()
        lock.free()


def leave_as_a_child():
    """Rank 0 forks inside every kind of block, and the child returns through them all."""
    with dmutex.LockSet(comm, "auto", 4) as locks:
        a, b, c, d = locks
        locks.observe(lambda message, is_send: None)
        if rank == 1:
            with d:
                meet(), meet()
                assert not any(lock.acquire(timeout=0.01) for lock in (a, b, c))
                meet()
            return False
        with a, b.shared(), dmutex.holding(c):
            meet()
            request = d.iacquire()
            if os.fork() == 0:
                for call in (a.release, a.sequence, a.stats, d.acquire, d.iacquire, d.__enter__,
                             lambda: d.acquire(False), lambda: d.acquire(timeout=0),
                             lambda: dmutex.acquire_all([d]), lambda: dmutex.release_all([a]),
                             request.test, request.cancel, locks.free, locks.drain, locks.traffic,
                             lambda: dmutex.Lock(MPI.COMM_SELF)):
                    with raises(dmutex.ForkedError, "fork"):
                        call()
                return True
            assert os.wait()[1] == 0 and request.is_open
            meet(), meet()
        assert request.wait()
        d.release()
        return False


def check_a_forked_child_changes_nothing():
    parent = os.getpid()
    try:
        if leave_as_a_child():
            os._exit(len(swallowed))
    finally:
        if os.getpid() != parent:
            traceback.print_exc()
            os._exit(1)


def check_finalize_while_an_observer_runs():
    def observe(message, is_send):
        has_begun.set()
        time.sleep(0.1)

    has_begun = threading.Event()
    forgotten = dmutex.Lock(comm, "central")
    if rank == 0:
        forgotten.set.observe(observe)
    comm.Barrier()
    if rank == 0:
        has_begun.wait()
    else:
        forgotten.acquire()
    MPI.Finalize()


for name, function in list(globals().items()):
    if name.startswith("check_"):
        function()
print("passed")
