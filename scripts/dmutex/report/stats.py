"""Medians of independent launches, their intervals, and a test for a shift between two sets."""
from __future__ import annotations

import math
import statistics
from functools import lru_cache
from typing import NamedTuple, Sequence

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
    outcomes = ways = 1
    for trimmed in range(count):
        ways = ways * (count - trimmed) // (trimmed + 1)
        outcomes += ways
        if 40 * outcomes > 2 ** count:
            return trimmed
    return 0


def estimate(values: Sequence[float]) -> Estimate:
    ordered = sorted(values)
    count, trimmed = len(ordered), _trimmed(len(ordered))
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    return Estimate(median, ordered[trimmed], ordered[-1 - trimmed], count)


def rank_sum_p(first: Sequence[float], second: Sequence[float]) -> float:
    """Two-sided Mann-Whitney test; the normal approximation errs on the safe side in the tail."""
    pairs = len(first) * len(second)
    wins = sum((a > b) + (a == b) / 2 for a in first for b in second)
    deviation = math.sqrt(pairs * (len(first) + len(second) + 1) / 12)
    return min(1.0, math.erfc((abs(wins - pairs / 2) - 0.5) / deviation / math.sqrt(2)))


def student_p(first: Sequence[float], second: Sequence[float]) -> float:
    """Two-sided t-test with pooled variance."""
    freedom = len(first) + len(second) - 2
    means = statistics.fmean(first), statistics.fmean(second)
    squares = sum((x - mean) ** 2 for values, mean in zip((first, second), means) for x in values)
    # With t = sqrt(freedom) / tan(angle), the density of the angle is a power of its sine.
    angle = math.atan2(math.sqrt(squares * (1 / len(first) + 1 / len(second))),
                       abs(means[0] - means[1]))
    steps = 200
    area = sum(math.sin(angle * (step + 0.5) / steps) ** (freedom - 1) for step in range(steps))
    scale = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    return area * angle / steps * 2 * scale / math.sqrt(math.pi) if means[0] != means[1] else 1.0


def shift_p(first: Sequence[float], second: Sequence[float]) -> float:
    """How likely chance alone is to set two sets of launches this far apart.

    Ranks withstand a stray launch, but with few launches no gap is wide enough for them. So two
    sets that do not touch also get a t-test on their logarithms; the factor pays for two tests.
    """
    chance = rank_sum_p(first, second)
    apart = max(first) < min(second) or max(second) < min(first)
    if apart and min(*first, *second) > 0:
        chance = min(chance, student_p([math.log(x) for x in first], [math.log(x) for x in second]))
    return min(1.0, 2 * chance)
