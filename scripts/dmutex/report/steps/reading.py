"""Opens a scenario's run, a counterexample or a trace, or says what is wrong with it."""
from __future__ import annotations

import json
from pathlib import Path

from ..csvtext import decode
from ..inputs import COUNTEREXAMPLE, RUN
from ..messages import InputError, shorten
from . import counterexample, run_file, trace
from .run import Run


def read_run(path: Path) -> Run:
    text = decode(path.read_bytes())
    is_counterexample = text.lstrip().startswith(COUNTEREXAMPLE)
    expected = "a counterexample" if is_counterexample else "a trace of dmutex-bench or dmutex-sim"
    try:
        if is_counterexample:
            return counterexample.parse(text)
        document = json.loads(text)
        if document.get("format") != RUN:
            return trace.parse(document)
        expected = "a run of dmutex-check"
        return run_file.parse(document)
    except counterexample.LineError as error:
        raise InputError(f"{path}:{error}") from None
    except json.JSONDecodeError as error:
        place = ": the `run` lines are" if is_counterexample else f":{error.lineno}:"
        raise InputError(f"{path}{place} not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError,
            RecursionError) as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not {expected}: {shorten(cause, 200)}") from None
