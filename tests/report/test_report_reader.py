"""Result files as spreadsheets, editors and killed jobs leave them."""
import csv
import re
import shutil

import pytest

from report_rows import launches, row, text, write
from report_runs import refusal, report

ROWS = (launches("cohort", 1234567.5, label="'=a, \"µ\"; b") + launches("lamport", 1234.5))
CLEAN = text(ROWS)
HEADER, *LINES = CLEAN.splitlines(keepends=True)


def numbers_as(spell, **dialect):
    return text([{name: spell(cell) if isinstance(cell, (int, float)) else cell
                  for name, cell in each.items()} for each in ROWS], **dialect)


VARIANTS = {
    "bom": "\ufeff" + CLEAN,
    "crlf": text(ROWS, lineterminator="\r\n"),
    "cr": text(ROWS, lineterminator="\r"),
    "no last line end": CLEAN.rstrip("\n"),
    "all quoted": text(ROWS, quoting=csv.QUOTE_ALL),
    "tabs": text(ROWS, delimiter="\t"),
    "utf-16": text(ROWS, delimiter="\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decimal commas": numbers_as(lambda cell: str(cell).replace(".", ","), delimiter=";"),
    "quoted decimal commas": numbers_as(lambda cell: str(cell).replace(".", ",")),
    "grouped": numbers_as(lambda cell: f"{cell:,}"),
    "grouped by points": numbers_as(lambda cell: f"{cell:,}".translate({44: 46, 46: 44}),
                                    delimiter=";"),
    "exponents": numbers_as(lambda cell: f"{cell:.12E}"),
    "separator line": "sep=;\n" + text(ROWS, delimiter=";"),
    "reversed columns": text([dict(reversed(each.items())) for each in ROWS]),
    "extra columns": text([{"": 1, **each, "my remark": "fine", "x": 3} for each in ROWS]),
    "header case": HEADER.title().replace("_", " ") + "".join(LINES),
    "titles and blanks": "Locks, March\n,,,\n\n" + HEADER + ",,,\n\n".join(LINES) + "The end\n",
    "joined": HEADER + "".join(LINES[:3]) + "\ufeff" + HEADER + "".join(LINES[3:]),
    "joined, other columns": text(ROWS[:3]) + text([dict(sorted(r.items())) for r in ROWS[3:]]),
    "joined after a kill": text(ROWS[:3]) + LINES[3][:40] + text(ROWS[3:]),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    summary = report(tmp_path_factory.mktemp("clean"), ROWS).summary
    assert [(each["median"], each["label"]) for each in summary] == [
        ("1234.5", ""), ("1234567.5", ROWS[0]["label"])]
    return summary


@pytest.mark.parametrize("name", VARIANTS)
def test_a_resaved_file_gives_the_same_result(tmp_path, expected, name):
    assert report(tmp_path, write(tmp_path / "a.csv", VARIANTS[name])).summary == expected


def test_a_last_line_cut_anywhere_is_skipped_with_a_warning(tmp_path, expected):
    last = text([row("raymond", 5, note='a "µ", b')]).partition("\n")[2].encode()
    inside_a_character = last.index("µ".encode()) + 1
    for length in (1, 30, inside_a_character, 200, len(last) - 21, len(last) - 8):
        result = report(tmp_path, CLEAN.encode() + last[:length])
        assert result.summary == expected
        assert "input0.csv:16: skipped a line that was cut off" in result.err


def test_a_count_that_may_be_cut_is_not_believed(tmp_path):
    rows = [row("cohort", 5, **{"CYCLES": 10, "progress:CYCLES": 123456})]
    result = report(tmp_path, text(rows)[:-3].encode(), figures="all")
    assert "ignored the last count, '1234'" in result.err
    assert [name for name in result.figures if "cycles" in name] == [
        "cycles-loop-hold-1us-2-ranks.svg"]


@pytest.mark.parametrize("content, message", [
    (text([row("a", 5), row("a", "fast")]), ":3: entries_per_s is 'fast', which is not a number"),
    (text([row("a", "inf")]), ":2: entries_per_s is 'inf'"),
    (text([row("a", -5)]), ":2: entries_per_s is '-5'"),
    (text([row("a", 5, ranks=2.5)]), ":2: ranks is '2.5'; expected a whole number"),
    (text([row("a", 5, ranks="")]), ":2: ranks is empty"),
    (text([row("a", 5, note="two\nlines"), row("a", 5, status="good")]),
     ":4: status is 'good'; expected one of ok, violation"),
    (text([row("a", "12,5")], delimiter=";"), ":2: entries_per_s is '12,5', but other numbers"),
    (text([row("a", "1.234", seconds=1, jain_index=1, min_share="")], delimiter=";"),
     ":2: entries_per_s is '1.234', and nothing tells"),
    (HEADER + LINES[-1][:90] + "\n" + LINES[0], ":2: the line has 2"),
    (HEADER + LINES[-1].replace("1271.535", "1271,535") + LINES[0], ":2: the line has 77 cells"),
    (HEADER + LINES[-1].replace(",ok,", ',"ok,') + LINES[-2].rstrip(), ":2: the line has 22 cells"),
    (CLEAN.replace(",status,", ",state,"), ":1: the header lacks the column 'status'"),
    (CLEAN.replace(",nodes,", ",Ranks,"), ":1: the header has the column 'ranks' twice"),
    ("a,b\n1,2\n", " is not a dmutex result file"),
    ("", " is empty"),
    (b"PK\x03\x04", " is a workbook")], ids=lambda value: re.sub(r"\W+", "-", str(value))[:24])
def test_a_doubtful_file_is_refused_with_its_line_and_cause(tmp_path, content, message):
    assert f"a.csv{message}" in refusal(tmp_path, write(tmp_path / "a.csv", content))
    assert not (tmp_path / "report").exists()


def test_equal_launch_numbers_are_still_separate_launches(tmp_path):
    runs = [[row("cohort", speed + rep, rep=rep) for rep in (1, 2, 3)] for speed in (10, 20, 90)]
    for files in (runs, [sum(runs, [])], ["".join(map(text, runs)).encode()]):
        [only] = report(tmp_path, *files).summary
        assert (only["median"], only["launches"]) == ("22", "3")


def test_copies_count_once(tmp_path, expected):
    original = write(tmp_path / "runs" / "a.csv", ROWS)
    shutil.copy(original, tmp_path / "runs" / "b.csv")
    result = report(tmp_path, ROWS[:2], original, original, original.parent,
                    VARIANTS["decimal commas"].encode())
    assert result.summary == expected and "count once" in result.err


def test_a_simulation_run_again_with_its_seed_is_no_new_launch(tmp_path):
    files = [[row("cohort", 5, source="simulated", seed=seed, time=f"2026-01-0{day}T00:00:00Z")]
             for day, seed in ((1, 1), (2, 1), (3, 2))]
    assert report(tmp_path, *files).summary[0]["launches"] == "2"


def test_a_directory_may_hold_other_things(tmp_path, expected):
    write(tmp_path / "deep" / "er" / "a.CSV", ROWS)
    for name, content in {"sweep.json": "{}", "log.txt": "hello", "._a.csv": b"\0\5",
                          "killed.csv": "", "cut.csv": HEADER[:200], "idle.csv": HEADER}.items():
        write(tmp_path / name, content)
    for _ in range(2):  # The second run finds the first one's summary.csv.
        result = report(tmp_path, tmp_path)
        assert result.summary == expected
        assert re.findall(r"warning: \S*/(\S+)", result.err) == ["cut.csv", "killed.csv"]


def test_a_shell_pattern_may_match_the_empty_file_of_a_killed_job(tmp_path, expected):
    result = report(tmp_path, ROWS, b"")
    assert result.summary == expected and "input1.csv is empty; skipped" in result.err


def test_schema_1_stays_readable(tmp_path, root):
    """The file is the driver's own output; it must never be written again."""
    result = report(tmp_path, root / "tests" / "report" / "schema1.csv")
    assert [(each["series"], each["verdict"], each["median"], each["ci95_low"])
            for each in result.summary] == [
        ("cohort", "best", "828141.05", "823649.8"),
        ("mpi-win-lock", "behind", "785256.5", "776622.4"),
        ("lamport", "behind", "656089.7", "562927.8"), ("bare-message", "excluded", "206", "")]
    assert "2 rows not ok" in result.out and "warning" not in result.err


def test_a_later_schema_is_read_with_a_warning(tmp_path):
    result = report(tmp_path, [row("cohort", 5, schema=2, novelty=1)])
    assert result.verdicts == {"cohort": "only"} and "schema 2 is newer" in result.err
