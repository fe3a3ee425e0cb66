"""Phrases that the recommendation and the tables share."""
from __future__ import annotations

from .caveats import OTHER, kind
from .model import Point, Size, group
from .ranking import Contest


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def listing(values: list[str], most: int = 12) -> str:
    distinct = sorted(set(values) - {""})
    more = f" and {len(distinct) - most:,} more" if distinct[most:] else ""
    return ", ".join(distinct[:most]) + more


def size_list(sizes: list[Size]) -> str:
    sizes = sorted(set(sizes))
    if len(sizes) > 3 and sizes[-1].nodes > 1:
        return f"{len(sizes)} sizes from {sizes[0]} to {sizes[-1]}"
    if len(sizes) < 2 or any(size.nodes > 1 for size in sizes):
        return ", ".join(map(str, sizes))
    return ", ".join(f"{size.ranks:,}" for size in sizes) + " ranks"


def choice_lines(contests: list[Contest]) -> list[str]:
    """What a lock that picks its own parts ran as."""
    choices = group((each.point for contest in contests for each in contest.standings
                     if each.point.chosen),
                    lambda point: (point.name, point.chosen, point.chosen_because))
    return [f"At {size_list([point.size for point in points])}, {name} chose {chosen}"
            + f": {reason}" * bool(reason) + "."
            for (name, chosen, reason), points in choices.items()]


def reader_lines(points: list[Point]) -> list[str]:
    serial = [point.name for point in points if point.readers == "exclusive"]
    return [f"Readers are served one at a time by {listing(serial, 6)}."] * bool(serial)


def caveat_lines(contests: list[Contest], brief: bool = False) -> list[str]:
    """A line for each kind of caveat: whom it concerns and, unless brief, one instance."""
    found = [(caveat, "", contest) for contest in contests for caveat in contest.caveats]
    for contest in contests:
        own = contest.doubts if brief else [(each, caveat) for each in contest.standings
                                            if each.is_lock for caveat in each.point.caveats]
        found += [(caveat, each.point.name, contest) for each, caveat in own]
    lines = []
    for alike in group(found, lambda entry: kind(entry[0])).values():
        caveat, lock, _ = alike[0]
        locks = [name for _, name, _ in alike]
        where = f"{listing(locks, 4)} at {size_list([each.size for _, _, each in alike])}".strip()
        label = "Note" if caveat.tag == OTHER else capitalised(caveat.tag)
        example = f"in {lock}, for example, " * (len(set(locks)) > 1)
        lines.append(f"{label}: {where}." if brief and lock and caveat.tag != OTHER
                     else f"{label} ({where}): {example}{caveat.detail}.")
    return lines
