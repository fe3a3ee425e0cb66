"""Runs a launcher so that none of its processes outlives the launch, or the sweep.

Ranks leave their launcher's process group, and nobody can clean up after their own SIGKILL. So
each launch has a guard: a process in a session of its own, which adopts the launcher's orphans
and ends them all when the launcher exits, when it is told to, or when the sweep dies.
"""
from __future__ import annotations

import contextlib
import ctypes
import os
import select
import signal
import subprocess
import time
from pathlib import Path
from typing import Callable, NamedTuple

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_GRACE_SECONDS = 3  # For the launcher to end its ranks on other hosts.


class Command(NamedTuple):
    words: list[str]
    settings: dict[str, str]


def _prctl(option: int, value: int) -> None:
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _children() -> list[int]:
    found = []
    for status in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, IndexError):
            if int((status / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(status.name))
    return found


def _end_descendants() -> None:
    """Generation by generation: the children of each that ends become this process's own."""
    deadline = time.monotonic() + _GRACE_SECONDS
    asked: set[int] = set()
    with contextlib.suppress(ChildProcessError):
        while time.monotonic() < deadline + _GRACE_SECONDS:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            is_late = time.monotonic() > deadline
            for child in _children():
                if is_late or child not in asked:
                    os.kill(child, signal.SIGKILL if is_late else signal.SIGTERM)
                    asked.add(child)
            time.sleep(0.02)


def _guard(command: Command, log: int, locks: list[int], lifeline: int) -> int:
    os.setsid()
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    for descriptor in (1, 2):  # Whoever reads the sweep's output need not wait for the guard.
        os.dup2(log, descriptor)
    try:
        launcher = subprocess.Popen(
            command.words, env={**os.environ, **command.settings}, stdin=subprocess.DEVNULL,
            pass_fds=locks, preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM))
    except OSError as error:
        os.write(log, f"{error}\n".encode(errors="replace"))
        return 127
    while launcher.poll() is None and not select.select([lifeline], [], [], 0.02)[0]:
        pass
    status = -signal.SIGTERM if launcher.returncode is None else launcher.returncode
    _end_descendants()
    return status if status >= 0 else 128 - status


def run_guarded(command: Command, log: Path, locks: list[int],
                goes_on: Callable[[], bool]) -> int | None:
    """The exit status as a shell gives it, or None if `goes_on` ended the launch."""
    lifeline, held_end = os.pipe()
    with log.open("ab") as output:
        guard = os.fork()
        if not guard:
            status = 1
            try:
                os.close(held_end)
                status = _guard(command, output.fileno(), locks, lifeline)
            finally:
                os._exit(status)
    os.close(lifeline)
    try:
        # The pipe reports an error once the guard, its only reader, has gone.
        watch = select.poll()
        watch.register(held_end, select.POLLERR)
        while not watch.poll(200):
            if not goes_on():
                return None
    finally:
        os.close(held_end)
        status = os.waitstatus_to_exitcode(os.waitpid(guard, 0)[1])
    return status if status >= 0 else 128 - status
