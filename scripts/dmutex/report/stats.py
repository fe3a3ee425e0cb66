"""Medians of independent launches, their intervals, and a test for a shift between two sets."""
from __future__ import annotations

import statistics
import warnings
from functools import lru_cache
from typing import NamedTuple, Sequence

import numpy as np
from scipy.stats import binom, mannwhitneyu, ttest_ind

LAUNCHES_FOR_INTERVAL = 6  # The range of five holds the median with probability 93.75% only.


class Estimate(NamedTuple):
    """A median with its 95% interval or, with too few launches for one, their range."""
    median: float
    low: float
    high: float
    launches: int

    @property
    def has_interval(self) -> bool:
        return self.launches >= LAUNCHES_FOR_INTERVAL

    def overlaps(self, other: Estimate) -> bool:
        return self.low <= other.high and other.low <= self.high


@lru_cache(maxsize=None)
def _trimmed(count: int) -> int:
    """How many values may go from each end while the rest still holds the median at 95%."""
    return max(0, int(binom.ppf(0.025, count, 0.5)) - 1)


def estimate(values: Sequence[float]) -> Estimate:
    ordered = sorted(values)
    trimmed = _trimmed(len(ordered))
    return Estimate(statistics.median(ordered), ordered[trimmed], ordered[-1 - trimmed],
                    len(ordered))


def shift_p(first: Sequence[float], second: Sequence[float]) -> float:
    """How likely chance alone is to set two sets of launches this far apart.

    Ranks withstand a stray launch, but with few launches no gap is wide enough for them. So two
    sets that do not touch also get a t-test on their logarithms; the factor pays for two tests.
    """
    chance = mannwhitneyu(first, second, alternative="two-sided").pvalue
    apart = max(first) < min(second) or max(second) < min(first)
    if apart and min(*first, *second) > 0:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Simulated launches may be identical.
            chance = min(chance, ttest_ind(np.log(first), np.log(second)).pvalue)
    return min(1.0, 2 * float(chance))
