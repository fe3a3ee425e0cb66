"""What stands against taking an ok row at face value, from its note and from its numbers."""
from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .metrics import amount

SHORT_OF_CPU, OVERLOADED, MODEL = "short of CPU", "overloaded", "model"
MOST_SHORTFALL = 0.05  # Of the offered requests, that a lock may leave unserved.
_DEVIATIONS = 4  # Random arrivals fall this far short of their rate 3 times in 100,000.
_MESSAGES, _PLACEMENT = "messages outside bounds", "placement not as asked"
_BACKLOG, _OVERLOADED_AT_TIMES = "backlog", "overloaded at times"
NO_WRITES, FEW_WRITES = "no writes", "few writes"
_TAGS = {"starved:": SHORT_OF_CPU, "overloaded:": OVERLOADED, "messages:": _MESSAGES,
         "placement:": _PLACEMENT, "could not pin": _PLACEMENT, "fell behind": _BACKLOG,
         "model:": MODEL, "no writes:": NO_WRITES, "few writes:": FEW_WRITES}
_AT_TIMES = {SHORT_OF_CPU: "rows short of CPU left out", OVERLOADED: _OVERLOADED_AT_TIMES}
OTHER = "see note"


class Caveat(NamedTuple):
    tag: str
    detail: str

    @property
    def flatters(self) -> bool:
        """The lock is worse than it looks, so one that lost has lost all the same."""
        return self.tag in (_BACKLOG, _OVERLOADED_AT_TIMES, NO_WRITES, FEW_WRITES)

    def __str__(self) -> str:
        return self.detail if self.tag == OTHER else f"{self.tag}: {self.detail}"


def _noted(rows: pd.DataFrame, tag: str) -> pd.Series:
    return rows["note"].str.contains(f"(?:^|; ){tag}:")


def is_short_of_cpu(rows: pd.DataFrame) -> pd.Series:
    """Oversubscribed ranks lack CPU time by design, and are labelled as that."""
    return ((rows["starved"] > 0) | _noted(rows, "starved")) & ~(rows["oversubscribed"] > 0)


def is_overloaded(rows: pd.DataFrame) -> pd.Series:
    """Files of earlier releases have no note of it, so the numbers are judged as well."""
    rate = rows["rate_per_s"].where(rows["rate_per_s"] > 0)
    offered = rate * rows["seconds"]
    chance = np.maximum(MOST_SHORTFALL, _DEVIATIONS / np.sqrt(offered))
    backlog = rows["note"].str.extract(r"fell behind --rate by (\d+)")[0].astype(float)
    one_at_a_time = ~(rows["resources"] > 1) & (rows["readers"] != "overlap")
    always_held = one_at_a_time & (rate * rows["hold_ns"] >= 1e9 * rows["holders"].fillna(1))
    return (_noted(rows, OVERLOADED) | always_held | (rows["entries_per_s"] < rate * (1 - chance))
            | (backlog > np.maximum(MOST_SHORTFALL * offered, 2 * rows["ranks"])))


def _from_note(note: str) -> list[Caveat]:
    found = []
    for part in note.split("; "):
        tag = next((tag for start, tag in _TAGS.items() if part.startswith(start)), OTHER)
        found.append(Caveat(tag, part if tag == OTHER else re.sub(r"^[\w ]+: *", "", part)))
    return found


def _stray_count(count: float, least: float, most: float) -> Caveat:
    claim = f"at least {amount(least)}" if count < least else f"at most {amount(most)}"
    return Caveat(_MESSAGES, f"{amount(count)} an entry, against a claim of {claim}")


def _from_numbers(rows: pd.DataFrame) -> list[tuple[int, Caveat]]:
    names = ["messages_per_entry", "messages_expected_min", "messages_expected_max"]
    count, least, most = (rows[name] for name in names)
    outside = rows.loc[(count < least) | (count > most), names]
    behind = rows.loc[rows[OVERLOADED], ["entries_per_s", "rate_per_s"]]
    return [*((index, _stray_count(*values)) for index, *values in outside.itertuples()),
            *((index, Caveat(SHORT_OF_CPU, "the ranks did not get their cores' whole time"))
              for index in rows.index[rows[SHORT_OF_CPU]]),
            *((index, Caveat(OVERLOADED, f"served {amount(served)} of {amount(rate)} requests/s"))
              for index, served, rate in behind.itertuples())]


def by_configuration(rows: pd.DataFrame, overloaded: set[int]) -> dict[int, list[Caveat]]:
    """One caveat of each kind, which says so if it concerns only some of the rows.

    `overloaded` has the configurations that count as overloaded on the whole.
    """
    noted = [(index, caveat) for index, note in rows["note"][rows["note"] != ""].items()
             for caveat in _from_note(note)]
    configuration, totals = rows["configuration"].to_dict(), rows["configuration"].value_counts()
    judged = {tag: set(rows.index[rows[tag]]) for tag in (SHORT_OF_CPU, OVERLOADED)}
    kinds: dict[tuple[int, str], tuple[Caveat, set[int]]] = {}
    for index, caveat in noted + _from_numbers(rows):
        # A backlog is no news in a row that is short of CPU or overloaded.
        excused = caveat.tag == _BACKLOG and any(index in each for each in judged.values())
        if not excused and (caveat.tag not in judged or index in judged[caveat.tag]):
            kinds.setdefault((configuration[index], kind(caveat)), (caveat, set()))[1].add(index)
    found: dict[int, list[Caveat]] = {}
    for (number, _), (caveat, indices) in kinds.items():
        if len(indices) < totals[number]:
            outweighed = caveat.tag != OVERLOADED or number not in overloaded
            caveat = Caveat(_AT_TIMES.get(caveat.tag, caveat.tag) if outweighed else caveat.tag,
                            f"{caveat.detail} ({len(indices)} of {totals[number]} repetitions)")
        found.setdefault(number, []).append(caveat)
    return found


def kind(caveat: Caveat) -> str:
    """The same for caveats that differ only in their figures."""
    return re.sub(r"[\d.]+", "", caveat.detail) if caveat.tag == OTHER else caveat.tag
