"""One piece of advice for the study as a whole: which lock, where, and where not."""
from __future__ import annotations

import math
import statistics
from collections import Counter
from dataclasses import dataclass, field

from . import metrics
from .campaign import Campaign
from .metrics import counted, times
from .model import Setup, group
from .ranking import LAUNCHES_FOR_VERDICT, WIDEST_CLEAR_TIE, YARDSTICK, Contest, Standing
from .wording import caveat_lines, listing, size_list

MOST_LINES = 4  # In each list, so that the advice fits on one screen.
MOST_TIED_FOR_ADVICE = 3  # To pick one of more would be a guess.


@dataclass
class Advice:
    headline: str
    reason: str
    lists: dict[str, list[str]]
    lock: str = ""  # Empty if the study supports none.
    cases: list[Contest] = field(default_factory=list)  # That it rests on.


def case_name(alike: list[Contest], setups: dict[Setup, str]) -> str:
    """Of cases that differ in their size alone."""
    contest = alike[0]
    named = len(setups) > 1 or contest.setup.simulated
    return (f"{contest.load.across_sizes} at {size_list([each.size for each in alike])}"
            + f" ({setups[contest.setup]})" * named)


def _wins(contest: Contest, lock: str) -> bool:
    return any(each.point.name == lock for each in contest.winners)


def _defeats(lock: str, finalists: list[str], cases: list[Contest]) -> int:
    """How often another finalist is clearly ahead of it, or qualifies where it does not."""
    return sum(contest.beats(other, own) for contest in cases if (own := contest.standing(lock))
               for other in contest.standings if other.point.name in finalists)


def _choose(cases: list[Contest], broken: set[tuple[str, str]]) -> str:
    """Of the locks that come first most often, the one least beaten, and then nearest the top."""
    def mean_gap(lock: str) -> float:
        return statistics.geometric_mean(contest.gap(own) or 1 for contest in cases
                                         if (own := contest.standing(lock)))

    wins = Counter(each.point.name for contest in cases for each in contest.winners
                   if (each.point.lock.algorithm, each.point.lock.params) not in broken)
    finalists = [lock for lock, count in wins.items() if count == max(wins.values())]
    return min(finalists, key=lambda lock: (_defeats(lock, finalists, cases), mean_gap(lock)),
               default="")


def _against_yardstick(standings: list[Standing]) -> str:
    compared = [each for each in standings if each.point.lock.algorithm != YARDSTICK]
    ahead = sorted(each.margin for each in compared
                   if each.margin and each.margin > 1 and not each.ties_yardstick)
    ties = [each.point.size for each in compared if each.ties_yardstick]
    yardstick = max((each.yardstick_name for each in compared), key=len, default=YARDSTICK)
    if not ahead:
        return f": ties with {yardstick}" * bool(ties)
    return (f": {' to '.join(dict.fromkeys(map(times, (ahead[0], ahead[-1]))))} better than "
            f"{yardstick}" + f", but level with it at {size_list(ties)}" * bool(ties))


def _where_best(cases: list[Contest], lock: str, setups: dict[Setup, str]) -> list[str]:
    lines = group((contest for contest in cases if _wins(contest, lock)),
                  lambda contest: (contest.setup, contest.load.across_sizes))
    return [case_name(alike, setups)
            + _against_yardstick([each for contest in alike for each in contest.winners
                                  if each.point.name == lock]) for alike in lines.values()]


def _where_not(cases: list[Contest], lock: str, setups: dict[Setup, str]) -> list[str]:
    """The worst first."""
    losses = []
    for contest in cases:
        own, best = contest.standing(lock), contest.winners[0].point.name
        if own and own.barred and own.point.timed:
            losses.append((math.inf, contest, f"use {best}; {lock} cannot win ({own.barred})"))
        elif own and own.verdict == "behind":
            better = next((each for each in contest.standings if contest.beats(each, own)),
                          contest.winners[0])
            gap = own.score and better.score and contest.metric.advantage(better.score.median,
                                                                          own.score.median)
            losses.append((gap or 1, contest,
                           f"{better.point.name} is {f'{times(gap)} ' if gap else ''}better"))
    return [f"{case_name([contest], setups)}: {text}"
            for _, contest, text in sorted(losses, key=lambda loss: -loss[0])]


def _where_absent(cases: list[Contest], lock: str, setups: dict[Setup, str]) -> list[str]:
    absent = group((contest for contest in cases
                    if lock not in [each.point.name for each in contest.rivals]),
                   lambda each: (each.setup, each.load.across_sizes, each.winners[0].point.name))
    return [f"{case_name(alike, setups)}: {best} comes first"
            for (_, _, best), alike in absent.items()]


def _unanswered(contests: list[Contest], setups: dict[Setup, str]) -> list[str]:
    open_cases = sorted((contest for contest in contests if contest.no_winner),
                        key=lambda contest: not contest.overload)
    alike = group(open_cases, lambda contest: (contest.setup, contest.load.across_sizes,
                                               contest.overload or contest.no_winner))
    return [f"{case_name(own, setups)}: {why}" for (_, _, why), own in alike.items()]


def _level_cases(level: list[Contest], setups: dict[Setup, str]) -> list[str]:
    return [case_name(alike, setups) for alike in
            group(level, lambda each: (each.setup, each.load.across_sizes)).values()]


def _no_difference(level: list[Contest]) -> tuple[str, str]:
    simulated = all(contest.setup.simulated for contest in level)
    locks = listing([each.point.name for contest in level for each in contest.winners])
    return (f"This {'simulation' if simulated else 'machine'} cannot tell these locks apart",
            f"None is clearly ahead of another: {locks}. More ranks, another transport or more "
            f"{'repetitions' if simulated else 'launches'} may separate them.")


def _headline(lock: str, cases: list[Contest]) -> tuple[str, str]:
    entered = [contest for contest in cases if contest.standing(lock)]
    won = [contest for contest in entered if _wins(contest, lock)]
    equals = [name for contest in won[:1] for each in contest.winners
              if (name := each.point.name) != lock and all(_wins(other, name) for other in won)
              and not _defeats(name, [lock], won)]
    proven = any(each.verdict != "leads" and len(each.point.launches) >= LAUNCHES_FOR_VERDICT
                 for contest in won if contest.tie_width <= WIDEST_CLEAR_TIE
                 for each in contest.winners if each.point.name == lock)
    source = cases[0].setup.source
    share = (f"the one {source} case that tells" if len(cases) == 1 else
             f"every {source} case that tells" if len(won) == len(cases) else
             f"{len(won):,} of the {len(cases):,} {source} cases that tell")
    crowded = len(equals) + 1 > MOST_TIED_FOR_ADVICE
    reason = f"{lock if crowded else 'It'} comes first, alone or tied, in {share} locks apart."
    if equals:
        reason += f" Wherever it does, it shares the lead with {listing(equals, 4)}."
    if not proven:
        reason += f" To be sure takes at least {LAUNCHES_FOR_VERDICT} steady launches of each lock."
    if crowded and len(won) == len(cases):
        headline = f"No clear winner: {len(equals) + 1} locks tie for the lead"
    elif 2 * len(won) <= len(cases):
        headline = f"No lock is best throughout; start with {lock}"
    elif not proven:
        headline = f"{lock} {'ties for the lead' if equals else 'leads'}, unproven"
    else:
        headline = f"Use {lock}" + ", or a lock that ties with it" * bool(equals)
    return headline + " (simulated)" * cases[0].setup.simulated, reason


def _no_advice(contests: list[Contest], cases: list[Contest]) -> tuple[str, str]:
    if cases:
        return "No recommendation", "Each lock that came first violated exclusion elsewhere."
    if level := [contest for contest in contests if contest.is_level]:
        return _no_difference(level)
    overloaded = [contest.load.rate_per_s for contest in contests if contest.overload]
    if overloaded:
        return (f"No lock sustains {metrics.amount(min(overloaded))} requests/s",
                "Latencies under overload grow with the length of the run, so they rank nothing. "
                "Measure again with a lower --rate or a shorter --hold.")
    if any(contest.winners for contest in contests):
        return "No recommendation", "No case has the times of two locks to compare."
    if any(each.verdict == "unranked" for contest in contests for each in contest.standings):
        return ("No recommendation: these runs do not show speed",
                "Their counts and their verdicts on exclusion hold. Measure again with a core for "
                "each rank, no CPU quota and no other job on those cores.")
    return "No recommendation", "No lock qualifies in any case."


def _mishaps(campaign: Campaign, cases: list[Contest], lock: str) -> list[str]:
    algorithms = {own.point.lock.algorithm for contest in cases if (own := contest.standing(lock))}
    statuses = [trouble.status for trouble in campaign.troubles
                if trouble.lock.algorithm in algorithms]
    unmeasured = [contest for contest in cases
                  if YARDSTICK not in [each.point.lock.algorithm for each in contest.rivals]]
    return ([f"{listing(list(algorithms))} also has rows that are not ok ({listing(statuses)}): "
             "see Not ranked."] * bool(statuses)
            + [f"{YARDSTICK} was not timed in {counted(len(unmeasured), 'case')}, so there is no "
               "margin over it there."] * bool(unmeasured))


def _at_most(lines: list[str]) -> list[str]:
    if len(lines) <= MOST_LINES + 1:
        return lines
    return [*lines[:MOST_LINES], f"and {len(lines) - MOST_LINES:,} more, in the tables below"]


def advise(campaign: Campaign, contests: list[Contest]) -> Advice | None:
    contests = [contest for contest in contests if contest.load.workload != metrics.FLOOR]
    if not contests:
        return None
    level = [contest for contest in contests if contest.is_level]
    cases = [contest for contest in contests
             if contest.winners and contest.rivals[1:] and not contest.is_level]
    # A prediction is reported, but never outvotes a measurement.
    deciding = [contest for contest in cases if not contest.setup.simulated] or cases
    lock = _choose(deciding, {(trouble.lock.algorithm, trouble.lock.params)
                              for trouble in campaign.troubles if trouble.status == "violation"})
    setups = campaign.setups
    lists = {"Where the locks cannot be told apart": _at_most(_level_cases(level, setups)),
             "Where there is no winner": _at_most(_unanswered(contests, setups)),
             "Caveats": caveat_lines(level, brief=True)}
    if lock:
        cases.sort(key=lambda contest: contest.setup.simulated)
        lists = {"Where it is best, alone or tied": _at_most(_where_best(cases, lock, setups)),
                 "Where it is not": _at_most(_where_not(cases, lock, setups)),
                 "Where it was not timed": _at_most(_where_absent(cases, lock, setups)), **lists,
                 "Caveats": (caveat_lines(cases + level, brief=True)
                             + _mishaps(campaign, cases, lock))}
    headline, reason = _headline(lock, deciding) if lock else _no_advice(contests, cases)
    return Advice(headline, reason, {name: lines for name, lines in lists.items() if lines}, lock,
                  cases if lock else level or [each for each in contests if each.overload])
