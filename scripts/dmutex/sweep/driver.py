"""Questions to dmutex-bench, which alone knows the locks, the workloads and its options."""
from __future__ import annotations

import functools
import os
import re
import subprocess
from pathlib import Path
from typing import Sequence

from .messages import InputError, write
from .table import Row, parse_table

PREFIX = "dmutex-bench: "
# In one launch this is no news, since the option may be meant for other launches of the study.
IDLE_OPTION = re.compile(PREFIX + r"warning: \S+ has no effect")


def command_path(name: str) -> str:
    return str(Path(os.environ.get("DMUTEX_BIN", ".")).absolute() / name)


def _ask(*arguments: str, command: str = "dmutex-bench") -> subprocess.CompletedProcess[bytes]:
    program = command_path(command)
    # As any rank but 0 of a job step, the driver would leave the answer to rank 0.
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")}
    try:
        done = subprocess.run([program, *arguments], stdin=subprocess.DEVNULL,
                              capture_output=True, env=environment)
    except OSError as error:
        raise InputError(f"cannot run {program}: {error.strerror}") from None
    if done.returncode:
        *before, message = re.split(f"^{command}: ", done.stderr.decode(errors="replace").strip(),
                                    maxsplit=1, flags=re.MULTILINE)
        write("".join(before))  # What the compiler says of a plug-in.
        raise InputError(message or f"{program} ended with status {done.returncode}")
    return done


@functools.lru_cache(maxsize=None)
def options() -> dict[str, Row]:
    """By name, without dashes. Each has its `value` ('' for a flag), `default` and `help`."""
    return {row["name"].removeprefix("--"): row for row in parse_table(_ask("--options").stdout)}


def save_plugin(plugin: str, library: Path) -> list[str]:
    """Builds it there. Returns its algorithm's name and its hash."""
    done = _ask("--plugin", plugin, "--save-plugin", str(library), command="dmutex-check")
    return done.stdout.decode().split()[-2:]


def transport_variables() -> dict[str, str]:
    """Those in this environment that choose or tune the transport."""
    settings = plan(2, ["--workload", "floor"])[0]["mpi_settings"]
    names = {pair.partition("=")[0] for pair in settings.split()}
    return {name: value for name, value in sorted(os.environ.items()) if name in names}


def plan(ranks: int, arguments: Sequence[str], warnings: list[str] | None = None) -> list[Row]:
    """One row for each configuration, in the order in which the driver runs them."""
    done = _ask("--plan", str(ranks), *arguments)
    if warnings is not None:
        warnings += [line.removeprefix(PREFIX) for line in
                     done.stderr.decode(errors="replace").splitlines() if IDLE_OPTION.match(line)]
    return parse_table(done.stdout)
