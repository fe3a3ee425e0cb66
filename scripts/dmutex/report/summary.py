"""summary.csv and comparison.csv: the report's conclusions, for other programs."""
from __future__ import annotations

import csv
import io
from typing import Iterable, Sequence

from . import columns
from .baseline import Comparison
from .inputs import OWN_COLUMN
from .model import ABSENT, Point, Setup
from .ranking import Contest, Standing
from .stats import Estimate

# Later parts of a load or a lock go at the end of a row, so that no released column moves.
_FIRST_LOAD = columns.LOAD.index(columns.READS)
_FIRST_LOCK = columns.LOCK.index("plugin_hash")
_CONFIGURATION = (*columns.SETUP, *columns.LOAD[:_FIRST_LOAD], *columns.SIZE, "series",
                  *columns.LOCK[:_FIRST_LOCK])
_MEDIANS = ("entries_per_s", "handoffs_per_s", "acquire_p50_ns", "acquire_p99_ns",
            "acquire_p999_ns", "handoff_p50_ns", "messages_per_entry", "jain_index", "min_share",
            "max_bypass", "entries", "cpu_share")
_MEDIANS_BY_MODE = ("read_acquire_p99_ns", "write_acquire_p99_ns")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return "'" * value.startswith(columns.FORMULA_STARTS) + value
    return "" if value is None else f"{value:.10g}"


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _configuration(setup: Setup, point: Point) -> list[object]:
    cells = (*setup, *point.load[:_FIRST_LOAD], *point.size, point.name, *point.lock[:_FIRST_LOCK])
    return [None if cell == ABSENT else cell for cell in cells]


def _medians(point: Point, names: Sequence[str]) -> list[float | None]:
    return [None if point.violated else point.median(name) for name in names]


def _estimate(estimate: Estimate | None) -> list[object]:
    if estimate is None:
        return [None] * 4
    low, high = (estimate.low, estimate.high) if estimate.has_interval else (None, None)
    return [estimate.median, low, high, estimate.launches]


def _estimate_header(prefix: str) -> list[str]:
    return [prefix + name for name in ("median", "ci95_low", "ci95_high", "launches")]


def _note(contest: Contest, standing: Standing) -> str:
    point = standing.point
    caveats = [*contest.caveats, *point.caveats]
    few = standing.score and not standing.score.has_interval
    notes = [standing.barred * (standing.barred not in [each.tag for each in caveats]),
             "the locks cannot be told apart" * (contest.is_level and standing.place == 1),
             *contest.conditions, *map(str, caveats), contest.overload,
             f"the margin is over {standing.yardstick_name}" * standing.yardstick_is_model,
             "too few launches for an interval" * bool(few),
             *(f"had {status} rows" for status in sorted(point.mishaps - {"violation"}))]
    # What casts doubt on a rival casts doubt on the win.
    notes += [f"{each.point.name}: {caveat.tag}" for each, caveat in
              (contest.doubts if standing.place == 1 else []) if each is not standing]
    return "; ".join(dict.fromkeys(note for note in notes if note))


def ranking_csv(contests: list[Contest], recommended: str) -> bytes:
    rows = []
    for contest in contests:
        for each in contest.standings:
            point = each.point
            rows.append([each.place, each.verdict, contest.metric.column, *_estimate(each.score),
                         each.margin, _note(contest, each), *_configuration(point.setup, point),
                         *_medians(point, _MEDIANS), point.transport, point.window_settings,
                         point.chosen, point.name == recommended, point.load.read_fraction,
                         point.readers, *_medians(point, _MEDIANS_BY_MODE), point.load.think_mode,
                         point.load.think_spread, point.refused_rows, point.lock.plugin_hash])
    return as_csv(["place", "verdict", OWN_COLUMN, *_estimate_header(""),
                   "margin_over_mpi_win_lock", "note", *_CONFIGURATION, *_MEDIANS, "transport",
                   "window_settings", "chosen", "recommended", columns.READS, "readers",
                   *_MEDIANS_BY_MODE, "think_mode", "think_spread", "refused_rows",
                   "plugin_hash"], rows)


def comparison_csv(comparison: Comparison) -> bytes:
    return as_csv(["verdict", OWN_COLUMN, "change", *_estimate_header("before_"),
                   *_estimate_header("after_"), "note", *_CONFIGURATION,
                   *columns.LOAD[_FIRST_LOAD:]],
                  ([change.verdict, change.metric.column, change.relative,
                    *_estimate(change.before), *_estimate(change.after),
                    "; ".join(filter(None, (change.note, *change.tags))),
                    *_configuration(change.setup, change.old), *change.old.load[_FIRST_LOAD:]]
                   for change in comparison.changes))
