"""Names the figures, and picks those to draw: the most telling, or those that the user names."""
from __future__ import annotations

import re
from fnmatch import fnmatchcase
from typing import NamedTuple, Sequence

from .charts import Chart
from .messages import InputError, quote
from .model import group
from .scene import Plan

_MAIN_WORTH = 3


class Figure(NamedTuple):
    stem: str  # Of its files.
    kind: str
    chart: Chart


def named(charts: Sequence[tuple[str, Chart]]) -> list[Figure]:
    """Gives each kind and chart a stem of its own."""
    figures: dict[str, Figure] = {}
    for kind, chart in charts:
        name = re.sub(r"(?<=\d)( (?=[nµm]?s\b)|,(?=\d))", "", chart.name.lower()).replace("µ", "u")
        stem = base = re.sub(r"[^a-z0-9]+", "-", name)[:120].strip("-")
        copy = 1
        while stem in figures:
            copy += 1
            stem = f"{base}-{copy}"
        figures[stem] = Figure(stem, kind, chart)
    return list(figures.values())


def most_telling(offered: list[Plan], lead: Plan | None, most: int | None) -> list[Plan]:
    """After the lead come the fullest of each kind, each workload's main one, and the rest."""
    by_worth = sorted(offered, key=lambda plan: -plan.worth * (_MAIN_WORTH if plan.main else 1))
    kinds = group(by_worth, lambda plan: plan.kind)
    mains = group((plan for plan in by_worth if plan.main), lambda plan: plan.subject)
    firsts = [alike[0] for alike in (*kinds.values(), *mains.values())]
    chosen = set(list(dict.fromkeys(([lead] if lead else []) + firsts + by_worth))[:most])
    return [plan for plan in offered if plan in chosen]


def by_name(figures: list[Figure], wanted: list[str]) -> list[Figure]:
    """A name is a file's, a kind, a shell pattern or, failing those, the start of a file's."""
    stems = set()
    for name in wanted:
        pattern = re.sub(r"\.(svg|pdf|png)$", "", name.rpartition("/")[2])
        found = ([each.stem for each in figures
                  if each.kind == pattern or fnmatchcase(each.stem, pattern)]
                 or [each.stem for each in figures if each.stem.startswith(pattern + "-")])
        if not found:
            kinds = ", ".join(dict.fromkeys(each.kind for each in figures)) or "none"
            raise InputError(f"no figure is named {quote(name)}; these results have the kinds "
                             f"{kinds}, and --list-figures prints every name")
        stems.update(found)
    return [each for each in figures if each.stem in stems]
