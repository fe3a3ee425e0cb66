"""Results with readers."""
from report_rows import launches, write
from report_runs import charts, refusal, report


def mixed(algorithm, speed, reads, readers="overlap", writers_p99=9000, **cells):
    """Where readers overlap, only the writes change the owner."""
    changes = speed * (1 - reads if readers == "overlap" else 1)
    return launches(algorithm, speed, **{
        "read_fraction": reads, "readers": readers * (reads > 0), "handoffs_per_s": changes,
        "write_acquire_p99_ns": writers_p99 if 0 < reads < 1 else "", **cells})


def places(result):
    return {(row["read_fraction"], row["series"]): row["verdict"] for row in result.summary}


STUDY = (mixed("cohort", 200, 0) + mixed("cohort", 200, 0.9999, "exclusive", 5000)
         + mixed("cohort", 200, 1, "exclusive")
         + mixed("auto", 100, 0) + mixed("auto", 900, 0.9999) + mixed("auto", 1000, 1))


def test_each_share_of_reads_is_ranked_apart(tmp_path):
    result = report(tmp_path, STUDY)
    assert [key for key, verdict in places(result).items() if verdict == "best"] == [
        ("0", "cohort"), ("0.9999", "auto"), ("1", "auto")]
    assert [result.summary[2][name] for name in (
        "recommended", "read_fraction", "readers", "read_acquire_p99_ns", "write_acquire_p99_ns")
    ] == ["1", "0.9999", "overlap", "", "9000"]
    for words in ("Use auto", "99.99% reads", "9 µs", "served one at a time by cohort"):
        assert words in result.out


def test_a_rank_that_keeps_the_lock_among_writers_still_cannot_win(tmp_path):
    rows = mixed("auto", 900, 0.5, handoffs_per_s=9) + mixed("cohort", 200, 0.5, "exclusive")
    assert report(tmp_path, rows).verdicts == {"auto": "excluded", "cohort": "only"}


def test_a_file_without_the_column_has_no_reads(tmp_path):
    old = write(tmp_path / "old.csv", launches("cohort", 400))
    result = report(tmp_path, STUDY, "--baseline", old, status=1)
    assert [(row["verdict"], row["read_fraction"]) for row in result.table("comparison.csv")] == [
        ("regression", "0")]
    assert "lacks" not in result.err


def test_a_share_above_one_is_refused(tmp_path):
    assert "expected a fraction from 0 to 1" in refusal(tmp_path, mixed("auto", 5, 90, "exclusive"))


def test_overlapping_readers_and_tables_are_not_overloaded_by_their_holds(tmp_path):
    load = dict(workload="rate", rate_per_s=1e4, hold_ns=2e5)
    rows = (mixed("auto", 1e4, 0.9, **load) + mixed("cohort", 1e4, 0.9, "exclusive", **load)
            + mixed("cohort", 1e4, 0, resources=64, **load))
    assert places(report(tmp_path, rows)) == {
        ("0.9", "auto"): "only", ("0.9", "cohort"): "excluded", ("0", "cohort"): "only"}


def test_throughput_and_the_writers_tail_are_drawn_against_the_reads(tmp_path):
    throughput, writers = [chart for chart in charts(tmp_path, STUDY)
                           if chart.title.endswith("by share of reads")]
    assert list(throughput.x.ticks.values()) == ["0%", "99.99%", "100%"]
    assert [[[mark.estimate.median for mark in curve.marks] for curve in chart.panels[0].curves]
            for chart in (throughput, writers)] == [
        [[100, 900, 1000], [200, 200, 200]], [[4000, 9000], [4000, 5000]]]
