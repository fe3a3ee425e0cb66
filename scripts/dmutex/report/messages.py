"""What the user is told on standard error."""
from __future__ import annotations

import re
import sys

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


class InputError(Exception):
    """Bad usage or input: one message and exit status 2."""


def printable(text: str) -> str:
    """Control characters would steer a terminal and make an SVG file invalid."""
    return _UNPRINTABLE.sub(" ", text)


def spelled_for(encoding: str, text: str) -> str:
    """In a locale that lacks the sign, "5 ?s" would lose its unit."""
    for sign, plain in zip("µ×·→", "ux->"):
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[:width - 1] + "…"


def quote(text: str) -> str:
    return f"'{shorten(text, 60)}'"


def tell(message: str) -> None:
    print(f"dmutex-report: {printable(message)}", file=sys.stderr)


def warn(message: str) -> None:
    tell(f"warning: {message}")
