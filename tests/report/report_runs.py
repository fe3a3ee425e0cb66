"""Runs dmutex-report in this process, which spares each test the import of pandas."""
import contextlib
import csv
import io
from pathlib import Path
from typing import NamedTuple

import pytest

for library in ("pandas", "matplotlib", "scipy", "jinja2", "bs4"):
    pytest.importorskip(library)

from dmutex.report import campaign, catalogue, deadlock, inputs, reader  # noqa: E402
from dmutex.report.cli import main  # noqa: E402
from report_rows import write  # noqa: E402


class Report(NamedTuple):
    out: str
    err: str
    directory: Path

    def table(self, name):
        with open(self.directory / name, newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    @property
    def summary(self):
        return self.table("summary.csv")

    @property
    def verdicts(self):
        return {row["series"]: row["verdict"] for row in self.summary}

    @property
    def page(self):
        """Without the method, which is the same in every report and names every caveat."""
        return (self.directory / "index.html").read_text("utf-8").partition('id="method"')[0]

    @property
    def figures(self):
        return sorted(path.name for path in self.directory.glob("figures/*"))


def report(folder, *arguments, status=0, figures=0):
    """A list of rows, or bytes, among the arguments stands for a file that holds them."""
    words = [write(folder / f"input{index}.csv", each) if isinstance(each, (list, bytes)) else each
             for index, each in enumerate(arguments)]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        actual = main(["--output", str(folder / "report"), "--max-figures", str(figures),
                       "--formats", "svg", *map(str, words)])
    assert actual == status, out.getvalue() + err.getvalue()
    return Report(out.getvalue(), err.getvalue(), folder / "report")


def refusal(folder, *arguments):
    result = report(folder, *arguments, status=2)
    assert result.out == "" and result.err.count("\n") == 1
    return result.err


def charts(folder, rows):
    """What each figure would show, without the cost of drawing it."""
    files = inputs.find_inputs([write(folder / "charts.csv", rows)]).results
    pooled = campaign.pool(reader.read_results(files), {})
    return [plan.build() for plan in catalogue.plans(pooled, deadlock.studies(pooled.points))]
