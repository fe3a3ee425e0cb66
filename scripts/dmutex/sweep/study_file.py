"""Reads options from a TOML file."""
from __future__ import annotations

import importlib
import re
import shlex
import sys
from typing import Any, Iterator

from .messages import InputError, quote
from .options import Given, canonical, what_it_takes

_MOST_BYTES = 1 << 20


def _parse(text: str) -> dict[str, Any]:
    for name in ("tomllib", "tomli"):
        try:
            library = importlib.import_module(name)
        except ImportError:
            continue
        try:
            return dict(library.loads(text))
        except ValueError as error:
            # In escapes, so that a no-break space or a lone carriage return shows.
            lines = [ascii(text.split("\n")[int(number) - 1][:60])
                     for number in re.findall(r"\(at line ([0-9]+), column [0-9]+\)$", str(error))]
            raise InputError(": ".join(["not TOML", str(error), *lines])) from None
    raise InputError(f"{sys.executable} cannot read TOML: install tomli (python3-tomli), set "
                     "DMUTEX_PYTHON to Python 3.11 or later, or use the command line")


def _text(key: str, value: object, takes: str) -> str:
    items = value if isinstance(value, list) else [value]
    for item in items:
        if type(item) not in (str, int, float) or "\0" in str(item):
            raise InputError(f"{key}: {quote(str(item))} is neither text nor a number")
    if isinstance(value, list) and takes in ("WORDS", "COMMAND"):
        return shlex.join(map(str, items))
    return ",".join(map(str, items))


def _settings(table: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    for key, value in table.items():
        name = "param" if canonical(key) == "params" else canonical(key)
        takes = what_it_takes(f"--{name}")
        if name in ("study", "help", "version"):
            raise InputError(f"{quote(key)} belongs on the command line")
        if name == "slurm" and isinstance(value, dict):
            yield name, [""]
            yield from _settings(value)
        elif name == "param" and isinstance(value, dict):
            yield name, [f"{param}={_text(param, value[param], '')}" for param in value]
        elif name == "plugin" and isinstance(value, list):
            yield name, [_text(key, path, takes) for path in value]
        elif takes:
            yield name, [_text(key, value, takes)]
        elif not isinstance(value, bool):
            raise InputError(f"{key}: {quote(str(value))} is neither true nor false")
        elif value:
            yield name, [""]


def read_study_file(path: str) -> Given:
    given: Given = {}
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(f"a study has at most {_MOST_BYTES} bytes")
        for name, values in _settings(_parse(data.decode("utf-8-sig"))):
            if given.setdefault(name, values) is not values:
                raise InputError(f"{quote(name)} is given twice")
    except OSError as error:
        raise InputError(f"cannot read the study '{path}': {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, as TOML must be; save it as UTF-8") from None
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return given
