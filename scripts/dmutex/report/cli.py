"""The command line of dmutex-report. It gives help even where the libraries are missing."""
from __future__ import annotations

import argparse
import importlib.util
import io
import os
import re
import sys
from pathlib import Path
from typing import Callable, NoReturn, TypeVar

from .columns import canonical
from .messages import InputError, quote, shorten, spelled_for, tell

Value = TypeVar("Value")
FORMATS = ("svg", "pdf", "png")
MOST_EVENTS = 5000
_TO_THE_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # Points are those of TeX.
_LIBRARIES = {"pandas": (1, 2), "matplotlib": (3, 4), "scipy": (1, 6), "jinja2": (2, 11),
              "bs4": (4, 10)}
_EPILOG = """\
examples:
  dmutex-report results --output report
  dmutex-report results --figures throughput --width 8.5cm --bare --output paper
  dmutex-report mine.csv --name 'mine=Tree quorums' --colour mine=crimson --order mine,raymond
  dmutex-report after --baseline before --output upgrade
  dmutex-report my-profile
  dmutex-report profile-before profile-after
  dmutex-report ring.run --output ring.html
  dmutex-report trace.json --events 100 --output diagram

Lists are comma separated. Exit status: 0 success, 1 a regression against --baseline,
2 bad usage or input."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        options = ", ".join(action.option_strings[-1] for action in self._actions
                            if action.option_strings)
        raise InputError(f"{message}; the options are {options}"
                         if message.startswith("unrecognized") else message)


def _refuse(text: str, expected: str) -> NoReturn:
    raise argparse.ArgumentTypeError(f"{quote(text)} is not {expected}")


def _whole(text: str, most: int = 2 ** 31 - 1) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text.strip()) or not 1 <= int(text) <= most:
        _refuse(text, f"a whole number from 1 to {most}")
    return int(text)


def _list_of(parse: Callable[[str], Value]) -> Callable[[str], list[Value]]:
    return lambda text: [parse(item) for item in text.split(",")]


def _formats(text: str) -> list[str]:
    names = [] if canonical(text) == "none" else list(dict.fromkeys(_list_of(canonical)(text)))
    for name in names:
        if name not in FORMATS:
            _refuse(name, f"a format; choose from {', '.join(FORMATS)}, or none")
    return names


def _figure_limit(text: str) -> int | None:
    if canonical(text) != "all" and not re.fullmatch(r"[0-9]{1,10}", text):
        _refuse(text, "a whole number or 'all'")
    return int(text) if text.isdecimal() else None


def _percentage(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?%?", text):
        _refuse(text, "a percentage such as 5 or 2.5")
    return float(text.rstrip("%"))


def _assignment(text: str) -> str:
    if not all(part.strip() for part in text.partition("=")):
        _refuse(text, "a lock and a value, such as 'mine=Tree quorums' or mine=crimson")
    return text


def _width(text: str) -> float:
    """In inches."""
    found = re.fullmatch(r"([0-9]{1,5}(?:[.,][0-9]+)?) *(cm|mm|in|pt)", text.strip().lower())
    inches = float(found[1].replace(",", ".")) / _TO_THE_INCH[found[2]] if found else 0
    if not 2.5 <= inches <= 20:
        _refuse(text, "a width from 2.5in (6.35cm) to 20in, with its unit: cm, mm, in or pt")
    return inches


def _parser() -> _Parser:
    parser = _Parser(
        prog="dmutex-report", epilog=_EPILOG, allow_abbrev=False,
        usage="%(prog)s FILE_OR_DIR... [--output DIR] [options]",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Says which lock to use: a ranking, figures and one offline page from result\n"
                    "files. Of a scenario's run, a counterexample or a trace, makes a page that\n"
                    "steps through it. Of a profile, says what locks cost; of two, whether the\n"
                    "change helped.")
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FILE_OR_DIR",
        help="result files, runs, counterexamples, traces or profiles; directories are searched")
    add("--output", type=Path, default=Path("dmutex-report"), metavar="DIR",
        help="where index.html, summary.csv and figures/ go (default: %(default)s); for one run, "
             "NAME.html writes just the page that steps")
    add("--algo", type=_list_of(canonical), action="extend", metavar="LIST",
        help="only these algorithms")
    add("--workload", type=_list_of(canonical), action="extend", metavar="LIST",
        help="only these workloads")
    add("--ranks", type=_list_of(_whole), action="extend", metavar="LIST",
        help="only these rank counts")
    add("--baseline", type=Path, action="append", metavar="OLD",
        help="compare with an earlier campaign or profile, a file or directory; may be repeated")
    add("--threshold", type=_percentage, default=5.0, metavar="PERCENT",
        help="smallest change from the baseline that counts (default: 5)")
    add("--formats", type=_formats, default=list(FORMATS), metavar="LIST",
        help="of the figures' files: svg, pdf, png, or none (default: all three)")
    add("--max-figures", type=_figure_limit, default=20, metavar="N",
        help="draw the N most telling figures, or 'all' (default: %(default)s)")
    add("--figures", type=_list_of(canonical), action="extend", metavar="LIST",
        help="draw just these: names, kinds such as throughput, or shell patterns")
    add("--list-figures", action="store_true", help="print the figures' names, and write nothing")
    add("--width", type=_width, metavar="LENGTH",
        help="of each figure, such as 8.5cm, 85mm, 3.3in or 240pt; text keeps its size")
    add("--bare", action="store_true",
        help="figures without title and remarks; the page has those, for a caption")
    add("--name", type=_assignment, action="append", metavar="LOCK=TEXT",
        help="what the figures call a lock; may be repeated")
    add("--colour", "--color", type=_assignment, action="append", metavar="LOCK=COLOUR",
        help="a lock's colour, such as crimson or #d55e00; may be repeated")
    add("--order", type=_list_of(str), action="extend", metavar="LIST",
        help="the locks that come first in the figures")
    add("--events", type=lambda text: _whole(text, MOST_EVENTS), default=80, metavar="N",
        help="the diagram for print has the first N events, or the last N of a counterexample "
             "(default: %(default)s)")
    add("--full", action="store_true", help="print every lock's place, not just the best")
    add("--version", action="version",
        version=f"%(prog)s {os.environ.get('DMUTEX_VERSION', 'unknown')}")
    return parser


def _require_libraries() -> None:
    def refuse(fault: str) -> NoReturn:
        raise InputError(f"{sys.executable} {fault}, or set DMUTEX_PYTHON to another Python")

    missing = [name for name in _LIBRARIES if not importlib.util.find_spec(name)]
    if missing:
        refuse(f"lacks {', '.join(missing)}: install "
               + " ".join("python3-" + name for name in missing))
    for name, oldest in _LIBRARIES.items():
        try:
            version = importlib.import_module(name).__version__
        except (ImportError, ValueError, AttributeError) as error:  # As when numpy does not match.
            refuse(f"cannot load {name} ({shorten(str(error), 200)}): install it again")
        if tuple(map(int, re.findall(r"[0-9]+", version)[:2])) < oldest:
            refuse(f"has {name} {version}: install {oldest[0]}.{oldest[1]} or later")


def _show(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
        text = spelled_for(sys.stdout.encoding, text)
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:  # The reader, perhaps `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _make(options: argparse.Namespace) -> tuple[str, int]:
    from . import inputs, report
    from .profile import report as profile_report
    found = inputs.find_inputs(options.paths)
    return profile_report.make(options) if found.profiles else report.make(found, options)


def main(argv: list[str]) -> int:
    try:
        options = _parser().parse_intermixed_args(argv)
        _require_libraries()
        text, status = _make(options)
        _show(text)
        if not options.list_figures:
            is_page = options.output.is_file()
            tell(f"wrote {options.output if is_page else options.output / 'index.html'}")
        return status
    except InputError as error:
        tell(str(error))
    except OSError as error:
        tell(f"{error.filename or 'cannot write the report'}: {error.strerror or error}")
    except KeyboardInterrupt:
        return 130
    return 2
