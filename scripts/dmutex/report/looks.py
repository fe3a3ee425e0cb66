"""One colour and marker for each algorithm, the same in every figure of every report."""
from __future__ import annotations

import zlib
from typing import NamedTuple

# From the palettes of Okabe and Ito and of Tol, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INDIGO, BLACK = "#e69f00", "#56b4e9", "#332288", "#222222"
GREY = "#777777"
COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, BLACK)
FAMILIES = ("coordinator", "permission", "quorum", "token", "register", "hierarchical", "baseline")


class Look(NamedTuple):
    colour: str
    marker: str


# Within a family no two share a colour or a marker.
_LOOKS = {name: Look(*look) for name, look in {
    "central": (INDIGO, "s"), "central-fair": (SKY, "D"),
    "lamport": (ORANGE, "^"), "ricart-agrawala": (VERMILION, "o"),
    "roucairol-carvalho": (BLUE, "v"), "singhal": (GREEN, "s"), "k-mutex": (PINK, "P"),
    "maekawa": (PINK, "X"),
    "token-ring": (PINK, "o"), "suzuki-kasami": (GREEN, "v"), "raymond": (ORANGE, "s"),
    "naimi-trehel": (BLUE, "D"), "token-return": (SKY, "^"),
    "bakery": (GREEN, "P"), "dijkstra": (INDIGO, "^"), "knuth": (ORANGE, "X"),
    "cohort": (VERMILION, "D"), "auto": (GREEN, "o"),
    "mpi-win-lock": (BLACK, "s"), "mcs-rma": (SKY, "o"), "mcs-p2p": (BLUE, "^"),
    "armci": (ORANGE, "D"), "dijkstra-shm": (INDIGO, "v"), "bakery-shm": (GREEN, "X"),
    "ticket-shm": (VERMILION, "P"), "rma-rw": (PINK, "v"),
    "none": (GREY, "X"), "bare-message": (GREY, "o"),
    "deadlock=order": (BLUE, "o"), "deadlock=detect": (VERMILION, "s"),
    "deadlock=timeout": (GREEN, "^"), "deadlock=none": (GREY, "v"),
}.items()}
_SPARE_MARKERS = ("<", ">", "p", "h", "*", "d")


def look(algorithm: str) -> Look:
    if algorithm in _LOOKS:
        return _LOOKS[algorithm]
    marker, colour = divmod(zlib.crc32(algorithm.encode()), len(COLOURS))
    return Look(COLOURS[colour], _SPARE_MARKERS[marker % len(_SPARE_MARKERS)])


def family_order(family: str) -> tuple[int, str]:
    return FAMILIES.index(family) if family in FAMILIES else len(FAMILIES), family
