"""Runs a part of a large family of like cases.

DMUTEX_SAMPLE is the seed, 0 by default, or `all` to run every case.
"""
import os
from collections.abc import Iterable
from typing import TypeVar

Case = TypeVar("Case")


def sample(cases: Iterable[Case], one_in: int) -> list[Case]:
    """A share of the cases, in their order. Any `one_in` consecutive seeds cover them all."""
    every = list(cases)
    seed = os.environ.get("DMUTEX_SAMPLE") or "0"
    if seed == "all":
        return every
    if not seed.isdecimal():
        raise ValueError(f"DMUTEX_SAMPLE: '{seed}' is neither a whole number nor 'all'")
    one_in = min(one_in, len(every))
    # The shift keeps the share from being one column of a matrix that is `one_in` cases wide.
    return [case for index, case in enumerate(every)
            if (index + index // one_in) % one_in == int(seed) % one_in]
