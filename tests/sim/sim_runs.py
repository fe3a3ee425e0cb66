"""Runs dmutex-sim for the tests, or skips them."""
import pytest
from conftest import BUILD, execute

needs_simulator = pytest.mark.skipif(
    not (BUILD / "bin" / "dmutex-sim").exists(),
    reason="dmutex-sim was not built: it needs SimGrid (libsimgrid-dev) and libcsv (libcsv-dev)")


def sim(arguments, *more, **options):
    """sim("--algo central --ranks 4", more...): `.rows` of the result is its CSV. It makes one
    repetition unless the arguments ask for more."""
    reps = [] if "--reps" in (*arguments.split(), *more) else ["--reps", "1"]
    return execute("dmutex-sim", *reps, *arguments.split(), *more, **options)


def refusal(arguments, *more):
    """The one line with which the arguments are refused."""
    done = sim(arguments, *more, status=2)
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line
