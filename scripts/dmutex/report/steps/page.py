"""The page that steps through a run: one file with the run, the player and its library."""
from __future__ import annotations

import base64
import hashlib
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, Sequence

from ..figures import Drawing
from ..messages import printable
from ..output import FIGURES, GENERATOR, figure_list
from ..page import template
from .run import Link, Run

_PLAYER = Path(__file__).parent / "player"
_SCRIPTS = ("d3.min.js", "story.js", "marks.js", "diagram.js", "states.js", "graphs.js",
            "panels.js", "slide.js", "controls.js")


def _plain(value: Any) -> Any:
    """A record loses its empty fields, and a mapping becomes pairs, so that no key is a user's."""
    if isinstance(value, Link):  # A run can have 100,000 of them.
        return [value.to, printable(value.kind), printable(value.label)]
    if is_dataclass(value) or hasattr(value, "_asdict"):
        fields = vars(value) if is_dataclass(value) else value._asdict()
        return {name: _plain(each) for name, each in fields.items()
                if each or type(each) in (int, float)}
    if isinstance(value, (list, tuple, dict)):
        return [_plain(each) for each in (value.items() if isinstance(value, dict) else value)]
    return printable(value) if isinstance(value, str) else value


def render(run: Run, name: str, drawings: Sequence[Drawing] = (),
           formats: Sequence[str] = ()) -> bytes:
    """The page links to the files of the `drawings`, but does not need them."""
    script = "\n".join(['"use strict";',
                        *((_PLAYER / file).read_text("utf-8") for file in _SCRIPTS)])
    files = [f"{drawing.stem}.{each}" for drawing in drawings for each in formats]
    return template("steps/player/page.html").render(
        title=run.title, run={**_plain(run), "name": printable(name)}, script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        drawings=drawings, formats=formats, folder=FIGURES, generator=GENERATOR,
        figure_list=figure_list(files)).encode()
