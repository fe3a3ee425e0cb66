"""Makes one report, from the user's paths to the files and the text on the terminal."""
from __future__ import annotations

import argparse
import gc
from dataclasses import dataclass, field
from pathlib import Path

from . import (baseline, campaign, catalogue, crashes, deadlock, figures, output, overview, page,
               ranking, recommendation, selection, styling, summary, tables, terminal)
from .answers import answers
from .inputs import Inputs, ResultFile, find_inputs
from .messages import InputError, tell
from .metrics import counted
from .reader import read_results
from .scene import Plan
from .steps import page as steps_page
from .steps.reading import read_run
from .steps.timeline import Timeline, timeline

MOST_RANKING_ROWS_IN_PAGE = 10_000
_HEADINGS = {"answer": "Which lock to use", "strategies": "Deadlock strategies",
             "crashes": "When a rank dies", "baseline": "Against the baseline",
             "setup": "Set-up", "troubles": "Not ranked"}


@dataclass
class Findings:
    lead: str = ""
    sections: dict[str, list[tables.Table]] = field(default_factory=dict)
    advice: recommendation.Advice | None = None
    plans: list[Plan] = field(default_factory=list)
    evidence: Plan | None = None  # The recommendation's figure, which is among the plans.
    files: dict[str, bytes] = field(default_factory=dict)
    alerts: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)
    regressed: bool = False
    style: styling.Styling = field(default_factory=styling.Styling)


def _filters(options: argparse.Namespace) -> dict[str, list[object]]:
    filters = {"algorithm": options.algo, "workload": options.workload, "ranks": options.ranks}
    return {name: wanted for name, wanted in filters.items() if wanted and "all" not in wanted}


def _compare(findings: Findings, results: campaign.Campaign, options: argparse.Namespace) -> None:
    files = find_inputs(options.baseline).results
    if not files:
        raise InputError(f"--baseline '{options.baseline[0]}' holds no result file")
    old = campaign.pool(read_results(files), _filters(options))
    comparison = baseline.compare(old, results, options.threshold / 100)
    findings.sections["baseline"] = [tables.changes(comparison, results.setups)]
    findings.files[output.COMPARISON] = summary.comparison_csv(comparison)
    findings.regressed = comparison.count("regression") > 0
    if findings.regressed:
        findings.alerts.append(
            f"{counted(comparison.count('regression'), 'regression')} against the baseline.")


def _violations(results: campaign.Campaign) -> list[str]:
    broken = sorted({trouble.lock.algorithm for trouble in results.troubles
                     if trouble.status == "violation" and trouble.lock.family != "control"})
    return [f"Mutual exclusion was violated by {', '.join(broken)}."] if broken else []


def _analyse(files: list[ResultFile], options: argparse.Namespace) -> Findings:
    rows = read_results(files)
    campaign.check_filters(rows, _filters(options))
    results = campaign.pool(rows, _filters(options))
    contests, studies = ranking.contests(results.points), deadlock.studies(results.points)
    advice = recommendation.advise(results, contests)
    details = options.full or len(results.points) <= MOST_RANKING_ROWS_IN_PAGE
    findings = Findings(
        f"{counted(len(results.rows), 'row')} from "
        f"{counted(results.rows['file'].nunique(), 'file')}, "
        f"{counted(len(results.points + results.crashes), 'configuration')}",
        {"answer": answers(contests, results.setups, details),
         "strategies": [tables.strategies(study, results.setups) for study in studies],
         "crashes": crashes.tables(results),
         "setup": tables.setups(results),
         "troubles": [tables.troubles(results)] if results.troubles else []},
        advice, [*catalogue.plans(results, studies), *crashes.plans(results)],
        alerts=_violations(results),
        files={output.SUMMARY: summary.ranking_csv(contests, advice.lock if advice else "")})
    findings.style = styling.from_options(
        options, [point.name for point in results.points + results.crashes],
        [point.name for study in studies for level in study.levels.values() for point in level])
    if not results.points and not results.crashes:
        findings.alerts.append("No row is ok, so there is nothing to rank.")
    if options.baseline:
        _compare(findings, results, options)
    findings.evidence = overview.evidence(results, advice, findings.plans)
    if findings.evidence and findings.evidence not in findings.plans:
        findings.plans.insert(0, findings.evidence)
    if not details:
        findings.omissions.append("The full rankings are too long for the page: see summary.csv.")
    return findings


def _figures(findings: Findings, timelines: list[Timeline],
             options: argparse.Namespace) -> list[selection.Figure]:
    plans = findings.plans
    if not (options.figures or options.list_figures):
        plans = selection.most_telling(plans, findings.evidence, options.max_figures)
    if 0 < len(plans) < len(findings.plans):
        findings.omissions.append(
            f"Drew {len(plans)} of {len(findings.plans):,} figures; --list-figures names all, and "
            "--figures or --max-figures draws others.")
    offered = selection.named([*((plan.kind, plan.build()) for plan in plans),
                               *(("space-time", chart) for chart in timelines if chart.items)])
    for plan, figure in zip(plans, offered):
        if plan is findings.evidence:
            figure.chart.section = ""
    for figure in offered:
        figure.chart.width, figure.chart.bare = options.width, options.bare
        findings.style.apply(figure.chart)
    return selection.by_name(offered, options.figures) if options.figures else offered


def _pages(findings: Findings, drawings: list[figures.Drawing], stepped: dict[str, bytes],
           formats: list[str]) -> dict[str, bytes]:
    sections = [page.Section(anchor, heading, findings.sections.get(anchor, []))
                for anchor, heading in _HEADINGS.items()]
    return {**{f"{output.FIGURES}/{stem}.html": content for stem, content in stepped.items()},
            output.PAGE: page.render(findings.lead, findings.alerts, findings.advice, sections,
                                     findings.omissions, drawings, formats,
                                     looks=findings.style.looks(), stepped=stepped)}


def _report_on_one_run(path: Path, options: argparse.Namespace) -> None:
    """The page that steps is then the report's own page, or all that is written."""
    if output.is_page(options.output):
        output.check(options.output.parent, [options.output.name])
        output.write_file(options.output, steps_page.render(read_run(path), path.stem))
        return
    output.check(options.output)
    run = read_run(path)
    drawings = figures.draw(_figures(Findings(), [timeline(path, run, options.events)], options),
                            options.formats)
    output.write(options.output, {
        **figures.files(drawings, options.formats),
        output.PAGE: steps_page.render(run, path.stem, drawings, options.formats)})


def _report(inputs: Inputs, options: argparse.Namespace) -> tuple[str, int]:
    if not options.list_figures:
        output.check(options.output)
    runs = [(path, read_run(path)) for path in inputs.traces]
    timelines = [timeline(path, run, options.events) for path, run in runs]
    gc.disable()  # Searching millions of cells for cycles would take a third of the time.
    try:
        findings = (_analyse(inputs.results, options) if inputs.results
                    else Findings(counted(len(runs), "run")))
    finally:
        gc.enable()
    chosen = _figures(findings, timelines, options)
    if options.list_figures:
        return "".join(f"{figure.stem}\n" for figure in chosen), 0
    drawings = figures.draw(chosen, options.formats)
    stepped = {figure.stem: steps_page.render(run, path.stem)
               for (path, run), chart in zip(runs, timelines)
               for figure in chosen if figure.chart is chart}
    output.write(options.output, {**figures.files(drawings, options.formats), **findings.files,
                                  **_pages(findings, drawings, stepped, options.formats)})
    for line in findings.omissions + findings.alerts:
        tell(line)
    shown = {_HEADINGS[anchor]: findings.sections.get(anchor, [])
             for anchor in ("answer", "strategies", "crashes", "troubles", "baseline")}
    return terminal.render(findings.advice, shown, options.full), int(findings.regressed)


def make(inputs: Inputs, options: argparse.Namespace) -> tuple[str, int]:
    """Writes the files; gives the text for the terminal and the exit status."""
    if not inputs.results and (options.baseline or _filters(options)):
        raise InputError("--baseline, --algo, --workload and --ranks need result files, and "
                         f"{inputs.traces[0]} is a trace")
    if inputs.results or inputs.traces[1:] or options.list_figures:
        return _report(inputs, options)
    _report_on_one_run(inputs.traces[0], options)
    return "", 0
