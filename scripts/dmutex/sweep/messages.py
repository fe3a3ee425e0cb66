"""What the user is told on standard error."""
from __future__ import annotations

import contextlib
import sys

from ..report.messages import InputError, printable, quote, shorten

__all__ = ["ERASE_LINE", "InputError", "Stopped", "count", "printable", "quote", "shorten",
           "span", "tell", "write"]

ERASE_LINE = "\r\x1b[K"


class Stopped(Exception):
    """The study cannot go on for now, through no fault of its options: exit status 1."""


def write(text: str) -> None:
    with contextlib.suppress(OSError):  # A closed terminal must not cost a measurement.
        print(text, end="", file=sys.stderr, flush=True)


def tell(message: str) -> None:
    write(f"{ERASE_LINE if sys.stderr.isatty() else ''}dmutex-sweep: {printable(message)}\n")


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 'es' if noun.endswith('ch') else 's'}"


def span(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"
