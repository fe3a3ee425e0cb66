"""The rules of docs/architecture.md."""
import graphlib
import re
import subprocess
from pathlib import Path

import pytest

# What each folder may include, besides itself.
BELOW = {
    "common": set(),
    "algos": {"common"},
    "engine": {"common", "algos"},
    "plugin": {"common", "algos", "engine"},
    "mpi": {"common", "engine"},
    "measure": {"common", "algos", "engine", "plugin"},
    "workload": {"common", "algos", "engine", "measure"},
    "lock": {"common", "algos", "engine", "plugin", "mpi"},
    "check": {"common", "algos", "engine", "plugin", "measure"},
    "sim": {"common", "algos", "engine", "measure", "workload"},
    "profile": {"common", "algos", "engine", "plugin", "measure", "mpi"},
    "bench": {"common", "algos", "engine", "plugin", "measure", "workload", "mpi"},
}
PURE_SYMBOLS = re.compile(r"_*(mem|str|v?snprintf|stack_chk|GLOBAL_OFFSET|[a-z]san_)|"
                          r"(sqrt|log|log2|pow|floor|ceil|fmin|fmax|llround)$")


def objects_of(build, *folders):
    """Each source file's object, as the build compiled it."""
    for folder in folders:
        for path in (build / folder).glob("CMakeFiles/*/**/*.c.o"):
            if "__" not in path.parts:
                yield path


def symbols(paths):
    """For each object, the names that it defines and those that it uses."""
    found = {path: (set(), set()) for path in paths}
    for line in subprocess.check_output(["nm", "-gAP", *paths], text=True).splitlines():
        path, _, rest = line.rpartition(": ")
        name, kind = rest.split()[:2]
        if kind != "w":
            found[Path(path)][kind == "U"].add(name)
    return found


def sources(root, build, folder):
    """A build keeps the objects of files that were since deleted."""
    return [path for path in objects_of(build, folder)
            if list((root / folder).rglob(path.name[:-len(".o")]))]


@pytest.mark.parametrize("folder", BELOW)
def test_includes_point_down(root, folder):
    files = list((root / ("algos" if folder == "algos" else f"src/{folder}")).rglob("*.[ch]"))
    included = {name for path in files
                for name in re.findall(r'#include "(\w+)/', path.read_text())}
    assert files and included <= BELOW[folder] | {folder}


# Each may include those before it.
ROOMS = {"engine": ["core", "layers", "compose", "drive"],
         "lock": ["base", "messages", "progress", "setup", "words", "recovery", "tables", "set",
                  "api"]}


def includes_of(path):
    return re.findall(r'#include "(.*)"', path.read_text())


@pytest.mark.parametrize("folder", ROOMS)
def test_rooms_include_only_those_before_them(root, folder):
    rooms = ROOMS[folder]
    assert {path.name for path in (root / "src" / folder).iterdir() if path.is_dir()} == set(rooms)
    for place, room in enumerate(rooms):
        seen = {name.split("/")[1] for path in (root / "src" / folder / room).rglob("*.[ch]")
                for name in includes_of(path) if name.startswith(f"{folder}/")}
        assert seen - {"dmutex.h", "dmutex_private.h"} <= set(rooms[:place + 1]), room


# The files of src/lock that compose a set's parts. To every other, `dmutex_set` is an incomplete
# type, so the compiler keeps each part to its own structure and the peers.
SEE_THE_WHOLE_SET = {
    "set": {"batches", "host", "locks", "opening", "rebuild", "serving"},
    "api": {"absence", "acquire", "acquire_all", "create", "data", "drain", "inspect",
            "nonblocking", "program_waits", "recover", "request", "teardown", "waiting"},
}


def test_only_the_files_that_compose_a_set_see_all_of_it(root):
    def sees_it(path):
        return "struct dmutex_set {" in path.read_text() or any(
            sees_it(root / "src" / name) for name in includes_of(path) if name.startswith("lock/"))

    seeing = {(path.parent.name, path.stem) for path in (root / "src/lock").glob("*/*.c")
              if sees_it(path)}
    assert seeing == {(room, name) for room, names in SEE_THE_WHOLE_SET.items() for name in names}


def test_no_headers_include_each_other_in_a_circle(root):
    headers = {str(path.relative_to(root)).removeprefix("src/"): includes_of(path)
               for folder in ("algos", "src") for path in (root / folder).rglob("*.h")}
    assert "engine/core/lock.h" in headers["engine/core/engine.h"]
    graphlib.TopologicalSorter(headers).prepare()


def test_the_core_names_no_feature(root):
    files = list((root / "src/engine/core").iterdir())
    features = r"permit|cohort|detector|token|recall|nudge|grace|barg|auto\b"
    assert files and not [path.name for path in files if re.search(features, path.read_text())]


def test_bindings_see_only_the_public_header(root):
    """Their own headers must not include each other in a circle either."""
    files = [path for path in (root / "bindings").rglob("*") if path.suffix in (".c", ".h", ".hpp")]
    includes = {path.name: re.findall(r'#include "(.*)"', path.read_text()) for path in files}
    shared = ("common/", "mpi/")
    own = {name: [each.split("/")[-1] for each in included if not each.startswith(shared)]
           for name, included in includes.items()}
    assert files and set().union(*own.values()) <= set(own)
    graphlib.TopologicalSorter(own).prepare()


def test_no_files_call_each_other_in_a_circle(root, build):
    folders = [f"src/{name}" for name in BELOW if (build / "src" / name).exists()]
    for folder in ["algos", *folders]:
        files = symbols(sources(root, build, folder))
        assert files
        calls = {path.name: [other.name for other, (defined, _) in files.items() if used & defined]
                 for path, (_, used) in files.items()}
        graphlib.TopologicalSorter(calls).prepare()


def test_the_engine_knows_no_mpi_thread_clock_or_allocator(root, build):
    pure = [*symbols(sources(root, build, "algos") + sources(root, build, "src/engine")).values()]
    text = [*symbols(sources(root, build, "src/common")).values()]
    defined = set().union(*(own for own, _ in pure + text))
    used = set().union(*(used for _, used in pure))
    assert "engine_ask" in defined
    assert {name for name in used - defined if not PURE_SYMBOLS.match(name)} == set()
