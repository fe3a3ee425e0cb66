"""Rows with a kill have a table and a figure of their own, and touch no other ranking."""
from report_rows import launches, row
from report_runs import report

NO_KILL = dict(kill="", first_notice_ns="", notice_ns="", next_entry_ns="")


def kills(algorithm, milliseconds, **cells):
    return [row(algorithm, "", **{
        "kill": "holder", "launch": launch, "first_notice_ns": 1e6, "notice_ns": 2e6,
        "next_entry_ns": milliseconds * 1e6 + launch, **cells}) for launch in range(1, 7)]


def lines_on_crashes(result):
    return [" ".join(line.split()) for line in
            result.out.partition("WHEN A RANK DIES")[2].partition("NOT RANKED")[0].splitlines()]


def test_the_quickest_recovery_wins_unless_oversubscribed(tmp_path):
    result = report(tmp_path, kills("raymond", 9) + kills("central", 4)
                    + kills("raymond", 3, kill="waiter")
                    + kills("raymond", 30, ranks=8, oversubscribed=1)
                    + kills("central", 70, ranks=8, oversubscribed=1), figures=1)
    lines = lines_on_crashes(result)
    assert "2 ranks central best 4 ms (4 ms to 4 ms) 1 ms 2 ms 6" in lines
    assert "raymond 9 ms (9 ms to 9 ms) 1 ms 2 ms 6" in lines
    assert ("8 ranks [oversubscribed] central oversubscribed 70 ms (70 ms to 70 ms) 1 ms 2 ms 6"
            in lines)
    assert "loop, hold 1 µs, kill=waiter · measured" in lines
    assert result.figures == ["recovery-loop-hold-1us-kill-holder-2-ranks.svg"]
    assert result.summary == [] and "nothing to rank" not in result.err


def test_ordinary_rankings_are_as_without_them(tmp_path):
    ordinary = launches("raymond", 200, **NO_KILL) + launches("central", 100, **NO_KILL)
    alone = report(tmp_path, ordinary).summary
    crashes = kills("central", 4, entries_per_s=900) + kills("raymond", 1)
    assert report(tmp_path, ordinary + crashes).summary == alone
    crashes[-1]["status"] = "violation"
    result = report(tmp_path, ordinary + crashes)
    assert result.verdicts == {"raymond": "best", "central": "behind"}
    assert "Use raymond" not in result.out
    assert "raymond violated exclusion" in lines_on_crashes(result)
    assert "loop with a kill" in result.out and "violated by raymond" in result.err
