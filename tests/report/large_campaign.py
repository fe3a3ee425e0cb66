"""Prints 100,000 synthetic rows, with which docs/performance.md times the report."""
import itertools
import random
import sys

from report_rows import study, text

ROWS = 100_000
NOISY = ("entries", "seconds", "handoffs_per_s", "acquire_p50_ns", "acquire_p99_ns",
         "acquire_p999_ns", "handoff_p50_ns", "messages_per_entry", "min_share")

if __name__ == "__main__":
    noise = random.Random(1)
    rows = (each for hold in itertools.count(100, 100) for each in study(
        ranks=[2 ** power for power in range(1, 9)], count=5, reps=3, hold_ns=hold))
    sys.stdout.write(text([
        {**each, **{name: f"{each[name] * noise.uniform(0.9, 1):.8g}" for name in NOISY}}
        for each in itertools.islice(rows, ROWS)]))
