"""Lets tests run side by side, with pytest-xdist's `-n 6 --dist loadgroup`.

A waiting rank yields its core. It loses a whole time slice if the next process computes, and
almost nothing if that one waits too. So the tests run in three lanes, one after another:

1. those that only compute;
2. those that launch MPI, which are known by their use of the fixture `launcher`;
3. those marked `alone`, one at a time: they judge times, or watch something that all jobs share.
"""
import fcntl
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

COMPUTING, LAUNCHING, ALONE = range(3)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "alone: no other test runs meanwhile")


def is_worker(config: pytest.Config) -> bool:
    return hasattr(config, "workerinput")


def own_lane(item: pytest.Function) -> int:
    if item.get_closest_marker("alone"):
        return ALONE
    return LAUNCHING if "launcher" in item.fixturenames else COMPUTING


def group_of(item: pytest.Function) -> str:
    """Tests that share a module's fixture stay with one worker, which sets it up once."""
    if own_lane(item) == ALONE:
        return "alone"
    shares = any(definitions[-1].scope == "module"
                 for definitions in item._fixtureinfo.name2fixturedefs.values())
    return f"{item.path.parent.name}/{item.path.stem}" if shares else ""


@pytest.hookimpl(hookwrapper=True)
def pytest_collection_modifyitems(config: pytest.Config,
                                  items: list[pytest.Function]) -> Iterator[None]:
    if not is_worker(config):
        yield
        return
    for item in items:
        if group_of(item):
            item.add_marker(pytest.mark.xdist_group(group_of(item)))
    yield
    # A group takes long, so it starts early in the first lane that any of its tests has.
    lanes: dict[str, int] = {}
    for item in items:
        lanes[group_of(item)] = min(own_lane(item), lanes.get(group_of(item), ALONE))
    items.sort(key=lambda item: (lanes[group_of(item)], 0) if group_of(item)
               else (own_lane(item), 1))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Function) -> Iterator[None]:
    is_alone = own_lane(item) == ALONE
    with pytest.MonkeyPatch.context() as patch:
        if not is_alone:
            patch.setenv("OMPI_MCA_mpi_yield_when_idle", "1")
        if not is_worker(item.config):
            yield
            return
        with open(Path(item.config.option.basetemp).parent / "cores.lock", "w") as cores:
            fcntl.flock(cores, fcntl.LOCK_EX if is_alone else fcntl.LOCK_SH)
            yield


@pytest.fixture(scope="session", autouse=True)
def own_temporary_folder() -> Iterator[None]:
    """Open MPI's launchers share a folder in it, which one may remove while another starts."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        os.chmod(folder, 0o755)
        patch.setenv("TMPDIR", folder)
        yield
