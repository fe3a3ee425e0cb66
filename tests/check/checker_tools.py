"""Runs dmutex-check, and builds copies of it from altered sources."""
import json
import re
import shlex
import subprocess
from typing import NamedTuple

LIBRARIES = ["src/check/libdmutex_check.a", "src/measure/libdmutex_measure.a",
             "src/plugin/libdmutex_plugin.a", "src/plugin/libdmutex_loader.a",
             "src/engine/libdmutex_engine.a",
             "algos/libdmutex_algos.a", "src/common/libdmutex_common.a"]
# What must be compiled again when a file that is not itself compiled changes.
INCLUDERS = {"algos/registry.def": "algos/registry.c",
             "src/engine/layers/words.h": "src/engine/layers/memory.c"}


class Flaw(NamedTuple):
    path: str
    changes: dict
    arguments: str
    kind: str
    unseen_with: str = ""  # bounds too small to show it


def substitute(text, old, new):
    """Replaces the one occurrence of `old`, however it is wrapped."""
    changed, count = re.subn(r"\s+".join(map(re.escape, old.split())), lambda _: new, text)
    assert count == 1, f"{old!r} occurs {count} times"
    return changed


def build_checker(root, build, folder, files, strict=False):
    """A checker in which `files` (path in the tree: text) take the place of the real ones."""
    main = root / "src/check/main.c"
    commands = json.loads((build / "compile_commands.json").read_text())
    words = shlex.split(next(entry["command"] for entry in commands
                             if entry["file"].endswith("src/check/main.c")))
    compiler, *flags = words[:words.index("-o")]
    sources = [main]
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
        sources.append(root / INCLUDERS[path] if path in INCLUDERS else folder / path)
    program = folder / "dmutex-check"
    subprocess.run([compiler, f"-I{folder}", f"-I{folder}/src", *flags, "-O0",
                    "-Werror" if strict else "-w", *sources,
                    *(build / library for library in LIBRARIES), "-lm", "-o", program], check=True)
    return program


def flawed_source(flaw, root):
    text = (root / flaw.path).read_text()
    for old, new in flaw.changes.items():
        text = substitute(text, old, new)
    return text


def build_flawed(flaw, root, build, folder):
    return build_checker(root, build, folder, {flaw.path: flawed_source(flaw, root)})


def failure_kind(counterexample):
    return re.search(r"^failure ([\w-]+): ", counterexample.read_text(), re.M).group(1)


def assert_drawable(counterexample):
    """The form that dmutex-report reads."""
    lines = counterexample.read_text().splitlines()
    assert lines[0] == "dmutex-counterexample 1"
    header = dict(line.partition(" ")[::2] for line in lines)
    assert header["algorithm"] and header["failure"]
    in_flight = {}
    last_step = 0
    for line in lines:
        if not line.startswith("event "):
            continue
        _, step, rank, kind, *rest = line.split()
        assert int(step) >= last_step and int(rank) in range(int(header["ranks"]))
        last_step = int(step)
        if kind == "send":
            assert rest[2] not in in_flight
            in_flight[rest[2]] = (rank, rest[0], rest[1])
        elif kind == "receive":
            assert in_flight.pop(rest[2]) == (rest[0], rank, rest[1])
        else:
            assert (kind == "note") == bool(rest)
            assert kind in ("request", "enter", "release", "timer", "note")
    assert last_step == sum(line.startswith("step ") for line in lines)


def flaw_names(flaws):
    return [re.sub(r"\W+", "-", name) for name in flaws]


def expect_pass(run, folder, arguments, *vouched):
    """Every run passes, and says that it has checked each of these. Returns what they say."""
    output = run("dmutex-check", *arguments.split(), cwd=folder).stdout
    checked = re.findall(r"^  checked .*", output, re.M)
    assert checked and all(words in line for line in checked for words in vouched), output
    return checked


def expect_caught(flaw, run, root, build, folder):
    """As expect_failure. The trace also plays as a scenario, and fails there in the same way."""
    flawed = build_flawed(flaw, root, build, folder)
    saved = expect_failure(run, flawed, folder, flaw.arguments, flaw.kind)
    run(flawed, "--replay", saved, "--save-scenario", folder / "staged", status=1)
    assert f"\n  {flaw.kind}: " in run(flawed, "--scenario", folder / "staged", status=1).stdout
    if flaw.unseen_with:
        run(flawed, *flaw.unseen_with.split(), cwd=folder)


def expect_failure(run, program, folder, arguments, kind):
    """The check fails in this way, and so does the replay of what it saves. Returns the file."""
    saved = folder / "saved.txt"
    found = run(program, *arguments.split(), "--output", saved, status=1)
    assert found.stdout.startswith("FAILED: ")
    assert failure_kind(saved) == kind, found.stdout
    assert_drawable(saved)
    replayed = run(program, "--replay", saved, status=1)
    assert found.stdout.startswith(replayed.stdout)
    return saved
