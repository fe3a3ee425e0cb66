"""Each algorithm's usual colour and marker, and other ones where two would look alike."""
from __future__ import annotations

import zlib
from typing import Iterable, Mapping, NamedTuple, Sequence

# From the palettes of Okabe and Ito and of Tol, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INDIGO, BLACK = "#e69f00", "#56b4e9", "#332288", "#222222"
GREY = "#777777"
COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, BLACK)
FAMILIES = ("coordinator", "permission", "quorum", "token", "register", "hierarchical", "baseline")


class Look(NamedTuple):
    colour: str
    marker: str


# Within a family no two share both colour and marker, and few share either.
_LOOKS = {name: Look(*look) for name, look in {
    "central": (INDIGO, "s"), "central-fair": (SKY, "D"),
    "lamport": (ORANGE, "^"), "ricart-agrawala": (VERMILION, "o"),
    "roucairol-carvalho": (BLUE, "v"), "singhal": (GREEN, "s"), "k-mutex": (PINK, "P"),
    "maekawa": (PINK, "X"),
    "token-ring": (PINK, "o"), "suzuki-kasami": (GREEN, "v"), "raymond": (ORANGE, "s"),
    "naimi-trehel": (BLUE, "D"), "token-return": (SKY, "^"), "token-queue": (INDIGO, "P"),
    "bakery": (GREEN, "P"), "dijkstra": (INDIGO, "^"), "knuth": (ORANGE, "X"),
    "cohort": (VERMILION, "D"), "auto": (GREEN, "o"),
    "mpi-win-lock": (BLACK, "s"), "mcs-rma": (SKY, "o"), "mcs-p2p": (BLUE, "^"),
    "armci": (ORANGE, "D"), "dijkstra-shm": (INDIGO, "v"), "bakery-shm": (GREEN, "X"),
    "ticket-shm": (VERMILION, "P"), "rma-rw": (PINK, "v"),
    "withdrawable-mcs": (GREEN, "<"), "withdrawable-ticket": (ORANGE, ">"),
    "none": (GREY, "X"), "bare-message": (GREY, "o"),
    "deadlock=order": (BLUE, "o"), "deadlock=detect": (VERMILION, "s"),
    "deadlock=timeout": (GREEN, "^"), "deadlock=none": (GREY, "v"),
}.items()}
_SPARE_MARKERS = ("<", ">", "p", "h", "*", "d")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", *_SPARE_MARKERS)


def look(algorithm: str) -> Look:
    if algorithm in _LOOKS:
        return _LOOKS[algorithm]
    marker, colour = divmod(zlib.crc32(algorithm.encode()), len(COLOURS))
    return Look(COLOURS[colour], _SPARE_MARKERS[marker % len(_SPARE_MARKERS)])


def _distinct(usual: dict[str, str], spare: Sequence[str]) -> dict[str, str]:
    """The first to want a value keeps it, and the others get the spare ones while those last."""
    owners = {value: name for name, value in reversed(usual.items())}
    free = iter([value for value in spare if value not in owners])
    return {name: value if owners[value] == name else next(free, value)
            for name, value in usual.items()}


def distinct_looks(algorithms: Iterable[str], chosen: Mapping[str, str]) -> dict[str, Look]:
    """A colour that the user has chosen comes first, and then that of a built-in algorithm."""
    names = sorted(set(algorithms), key=lambda name: (name not in chosen, name not in _LOOKS, name))
    colours = _distinct({name: chosen.get(name, look(name).colour) for name in names}, COLOURS)
    markers = _distinct({name: look(name).marker for name in names}, _MARKERS)
    return {name: Look(chosen.get(name, colours[name]), markers[name]) for name in names}


def family_order(family: str) -> tuple[int, str]:
    return FAMILIES.index(family) if family in FAMILIES else len(FAMILIES), family
