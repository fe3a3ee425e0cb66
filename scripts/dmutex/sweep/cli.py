"""The entry point of dmutex-sweep."""
from __future__ import annotations

import io
import os
import signal
import sys

from .batch import check_job_options
from .folder import adopt_order, adopt_window_setting
from .launcher import choose_launcher
from .messages import InputError, Stopped, tell
from .options import help_text, split_command_line
from .plan import plan_launches
from .plugins import freeze_plugins, locate_plugins
from .runner import patience, print_commands, run_here
from .slurm import print_scripts, run_jobs
from .study import read_study
from .study_file import read_study_file


def _run(argv: list[str]) -> int:
    given = split_command_line(argv)
    if "help" in given:
        print(help_text(), end="")
        return 0
    if "version" in given:
        print(f"dmutex-sweep {os.environ.get('DMUTEX_VERSION', 'unknown')}")
        return 0
    if "study" in given:
        given = {**read_study_file(given["study"][0]), **given}
    study = adopt_order(adopt_window_setting(locate_plugins(read_study(given))))
    warnings: list[str] = []
    launches = plan_launches(study, warnings)
    patience(study, launches[0])  # Refuses a malformed limit before anything is written.
    launcher = choose_launcher(study)
    if study.has("slurm") and not study.has("in-job"):
        check_job_options(study)
        act = print_scripts if study.has("dry-run") else run_jobs
    else:
        act = print_commands if study.has("dry-run") else run_here
    if study.has("plugin") and not study.has("dry-run"):
        study = freeze_plugins(study)
        launches = plan_launches(study, warnings)
    for warning in dict.fromkeys(warnings):
        tell(warning)
    return act(study, launcher, launches)


def main(argv: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape")  # Paths and labels are any bytes.
    try:
        status = _run(argv)
        sys.stdout.flush()
        return status
    except InputError as error:
        tell(str(error))
        return 2
    except Stopped as error:
        tell(str(error))
    except BrokenPipeError:  # The reader, perhaps `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        tell(f"{error.filename or 'cannot write the results'}: {error.strerror or error}")
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 1
