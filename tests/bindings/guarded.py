"""Uses guarded data on two ranks. Its argument is the library that operations.c became."""
import ctypes
import sys
import threading
from unittest import TestCase

import dmutex
import numpy as np
from mpi4py import MPI

comm = MPI.COMM_WORLD
add_to_first = ctypes.CDLL(sys.argv[1]).add_to_first


def raises(kind, match=""):
    return TestCase().assertRaisesRegex(kind, match)


def meet():
    dmutex.mpi_barrier(comm)


def numbers(lock):
    return np.frombuffer(lock.data(), np.int64)


def read(lock):
    with lock.shared():
        return numbers(lock).tolist()


def add_to_second(data, more):
    data.cast("q")[1] += more
    return data.cast("q")[1]


def check_every_release_keeps_the_writes(algorithm):
    with dmutex.LockSet(comm, algorithm, 2, data_size=16) as rows:
        with rows[0]:
            numbers(rows[0])[0] += 1
        with raises(KeyError), rows[0].exclusive():
            numbers(rows[0])[0] += 10
            raise KeyError
        rows[0].acquire()
        numbers(rows[0])[0] += 100
        rows[0].release()
        with dmutex.holding(*rows):
            numbers(rows[0])[1] -= 5
            numbers(rows[1])[1] += 5
        meet()
        assert [*map(read, rows)] == [[222, -10], [0, 10]] and rows[1].data_size() == 16


def check_a_buffer_outlives_nothing(algorithm):
    lock = dmutex.Lock(comm, algorithm, data_size=1 << 20)
    with raises(dmutex.NotHeldError):
        lock.data()
    with lock:
        stale = numbers(lock)
        stale[-1] += 1
        with raises(BufferError):
            lock.data().obj.clear()
    stale[:] = 9
    meet()
    with lock.shared():
        seen = numbers(lock)
        with raises(ValueError, "read-only"):
            seen[0] = 1
    lock.free()
    assert seen.sum() == 2 and stale.sum() == 9 << 17


def check_operations_mix_with_holds_and_threads(algorithm):
    lock = dmutex.Lock(comm, algorithm, data_size=16)
    compiled = lock.set.add_operation(add_to_first, result_size=8)
    interpreted = lock.set.add_operation(add_to_second)
    looking = lock.set.add_operation(lambda data, _: data.readonly and data.cast("q").tolist(),
                                     shared=True)

    def work():
        for _ in range(20):
            lock.post(compiled, np.int64(1))
            lock.post(interpreted, 1)
            with lock:
                numbers(lock)[:] += 100

    threads = [threading.Thread(target=work) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    lock.set.flush()
    meet()
    assert lock.apply(looking) == [8080, 8080] and lock.apply(interpreted, 0) == 8080
    assert lock.apply(compiled, bytes(8)) == np.int64(8080).tobytes()
    lock.free()


def check_nesting_and_downgrade(algorithm):
    lock = dmutex.Lock(comm, algorithm, data_size=16, recursive=True)
    compiled = lock.set.add_operation(add_to_first, result_size=8)
    interpreted = lock.set.add_operation(add_to_second)
    with lock:
        outer = numbers(lock)
        before = outer.copy()
        outer += 1
        with lock:
            numbers(lock)[:] += 10
            assert lock.holds() == (False, 2)
            with raises(dmutex.BusyError):
                lock.downgrade()
        lock.post(compiled, np.int64(100))
        lock.apply(interpreted, 100)
        outer += 1000
        lock.downgrade()
        outer += 5
        assert lock.holds() == (True, 1) and lock.data().readonly
        assert (numbers(lock) - before).tolist() == [1111, 1111]
    meet()
    assert read(lock) == [2222, 2222]
    lock.free()


def check_refusals(algorithm):
    lock, other = (dmutex.Lock(comm, algorithm, data_size=size) for size in (8, 0))
    callback = ctypes.CFUNCTYPE(None)(lambda: None)
    with raises(dmutex.ArgumentError, "give the Python function" * comm.rank):
        lock.set.add_operation(callback if comm.rank else add_to_first)
    with raises(dmutex.MismatchError):
        lock.set.add_operation(add_to_second, shared=comm.rank == 0)
    with raises(dmutex.UnsupportedError, "data_size"):
        other.set.add_operation(add_to_second)
    with raises(dmutex.ArgumentError, "another set"):
        other.post(lock.set.add_operation(add_to_second), 1)
    with raises(TypeError, "add_operation"):
        lock.apply(add_to_second)
    lock.free()
    other.free()


for name, function in list(globals().items()):
    if name.startswith("check_"):
        function("auto")
        function("naimi-trehel")
print("passed")
