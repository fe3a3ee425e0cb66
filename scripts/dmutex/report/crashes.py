"""Compares how soon the locks are back in use after a rank has died."""
from __future__ import annotations

from typing import Iterator

from .campaign import Campaign
from .charts import Chart, DotChart, Row
from .looks import look
from .metrics import FIRST_NOTICE, NEXT_ENTRY, NOTICE
from .model import group
from .ranking import rank
from .scene import Plan, Scene
from .tables import (Cell, Table, few_launches, lock_cell, median_cell, size_cell, value_cell,
                     verdict_cell)

_MEANING = ("Times count from the death. The next entry is the first after the recovery; to notice "
            "a death is mostly the MPI library's work.")


def _scenes(campaign: Campaign) -> list[Scene]:
    return [Scene(campaign, setup, load, points) for (setup, load), points
            in group(campaign.crashes, lambda point: (point.setup, point.load)).items()]


def _table(scene: Scene) -> Table:
    rows = []
    for size in scene.sizes:
        first = size_cell(scene.setup, size)
        for each in rank(scene.at(size).points, NEXT_ENTRY):
            times = [value_cell(NEXT_ENTRY, each.score), median_cell(each.point, FIRST_NOTICE),
                     median_cell(each.point, NOTICE), Cell(str(len(each.point.launches)))]
            rows.append([first, lock_cell(each), verdict_cell(each),
                         *([] if each.point.violated else times)])
            first = Cell()
    return Table(scene.section, ["Size", "Lock", "Verdict", NEXT_ENTRY.title, FIRST_NOTICE.title,
                                 NOTICE.title, "Kills"], rows, [_MEANING, *few_launches(rows)])


def tables(campaign: Campaign) -> list[Table]:
    return [_table(scene) for scene in _scenes(campaign)]


def _chart(scene: Scene) -> Chart:
    rows = []
    for each in rank(scene.points, NEXT_ENTRY):
        notice = each.point.estimate(NOTICE.column)
        if notice and each.score:
            rows.append(Row(each.point.name, look(each.point.lock.algorithm), [notice, each.score],
                            "" if scene.sizes[0].oversubscribed else each.barred,
                            untimed=not each.point.timed))
    chart = DotChart(*scene.heading("recovery", "Recovery from a crash"),
                     NEXT_ENTRY._replace(title="Time since the death"), rows)
    chart.notes[0] = ("Marker: all survivors know. Bar: to the next entry. Each is the median over "
                      "launches.")
    return chart


def plans(campaign: Campaign) -> Iterator[Plan]:
    for scene in _scenes(campaign):
        scene.points = [point for point in scene.having(NOTICE).having(NEXT_ENTRY).points
                        if not point.violated]
        for size in scene.sizes:
            yield scene.at(size).plan("recovery", _chart, main=True)
