"""The one figure that shows why the recommendation is what it is."""
from __future__ import annotations

from functools import partial

from . import metrics
from .campaign import Campaign
from .charts import Case, Chart, OverviewChart
from .looks import look
from .ranking import YARDSTICK, Contest
from .recommendation import Advice, case_name
from .scene import Plan
from .wording import caveat_lines

KIND = "recommendation"
MOST_CASES = 10
_MOST_NAMED = 6
_VERDICTS = {"best": "best", "leads": "leads, unproven", "tie": "tied for best", "behind": "behind",
             "only": "the only one that qualifies"}


def _shown(advice: Advice) -> list[Contest]:
    """Of too many cases, half are those where the lock does worst, and half a sample."""
    def gap(contest: Contest) -> float:
        own = contest.standing(advice.lock)
        return 0 if not own else float("inf") if own.barred else contest.gap(own) or 0

    if len(advice.cases) <= MOST_CASES:
        return advice.cases
    half = MOST_CASES // 2
    ordered = sorted(advice.cases, key=gap, reverse=True)
    worst, rest = ordered[:half], [contest for contest in ordered[half:] if gap(contest)]
    chosen = worst + [rest[(len(rest) - 1) * step // (half - 1)] for step in range(half) if rest]
    return [contest for contest in advice.cases if contest in chosen]


def _overview(campaign: Campaign, advice: Advice) -> Chart:
    contests = _shown(advice)
    placed = [each for contest in contests for each in contest.standings if each.place]
    looks = {each.point.name: look(each.point.lock.algorithm) for each in placed}
    named = [name for name in dict.fromkeys(
        [advice.lock, YARDSTICK, *(contest.winners[0].point.name for contest in contests),
         *(each.point.name for each in sorted(placed, key=lambda each: each.place or 0))])
        if name in looks][:_MOST_NAMED]
    cases = []
    for contest in contests:
        own = contest.standing(advice.lock)
        remark = own.barred.partition(":")[0] or _VERDICTS[own.verdict] if own else "not run"
        cases.append(Case(
            f"{case_name([contest], campaign.setups)}: {remark}",
            {each.point.name: gap for each in contest.standings
             if each.place and (gap := contest.gap(each))}, contest.setup.simulated))
    notes = ["Medians of what each workload is judged by. Locks that cannot win are left out."]
    if len(contests) < len(advice.cases):
        notes.append(f"{len(contests)} of {len(advice.cases):,} cases, among them the worst for "
                     f"{advice.lock}.")
    chart = OverviewChart(KIND, "", f"{advice.lock} against the best lock of each case",
                          "Further left is better", notes, False, False, cases,
                          {name: looks[name] for name in named})
    if any(case.simulated for case in cases):
        chart.cautions.append("Half-filled markers are simulated, not measured.")
    chart.cautions += caveat_lines(contests, brief=True)
    return chart


def evidence(campaign: Campaign, advice: Advice | None, plans: list[Plan]) -> Plan | None:
    """One case, or one of several ties, is best shown by its own figure. Under overload, that is
    the figure of what was served."""
    if not advice or not advice.cases:
        return None
    if len(advice.cases) == 1 or not advice.lock:
        contest = min(advice.cases, key=lambda each: each.load.rate_per_s)
        kinds = ("ranking", contest.metric.slug) if contest.winners else (metrics.THROUGHPUT.slug,)
        showing = [plan for plan in plans
                   if plan.kind in kinds and contest.standings[0].point in plan.points]
        if showing:
            return min(showing, key=lambda plan: len(plan.points))
    overview = Plan(KIND, None, True, 0, (), partial(_overview, campaign, advice))
    return overview if advice.lock else None
