"""The command line, and what becomes of the output directory."""
import sys

import pytest

from report_rows import launches, write
from report_runs import refusal, report

ROWS = launches("cohort", 100)


def test_the_built_command_makes_a_report(tmp_path, run):
    assert run("dmutex-report", "--version").stdout.startswith("dmutex-report 0")
    done = run("dmutex-report", write(tmp_path / "a.csv", ROWS), "--output", tmp_path,
               "--max-figures", "1", env={"PYTHONIOENCODING": "ascii"})
    assert "cohort" in done.stdout and "hold 1 us" in done.stdout and "?" not in done.stdout
    assert sorted(path.suffix for path in tmp_path.glob("figures/*")) == [".pdf", ".png", ".svg"]


def test_the_drivers_own_rows_and_trace_are_understood(tmp_path, bench):
    [written] = bench(2, "--algo lamport --time 10ms --reps 1 --label =a,b --trace",
                      tmp_path / "trace.json").rows
    result = report(tmp_path, [written], tmp_path / "trace.json")
    [only] = result.summary
    assert (only["label"], only["messages_per_entry"], only["params"]) == (
        "'=a,b", "3", "traced=yes")
    assert float(only["median"]) == pytest.approx(float(written["entries_per_s"]))
    assert result.figures == ["space-time-trace.html", "space-time-trace.svg"]
    assert "warning" not in result.err


def test_without_its_libraries_it_helps_and_says_what_is_missing(root, run):
    start = (sys.executable, "-S", "-c",
             "import sys, dmutex.report.cli as cli; sys.exit(cli.main(sys.argv[1:]))")
    bare = {"PYTHONPATH": str(root / "scripts")}
    assert "--baseline" in run(*start, "--help", env=bare).stdout
    [line] = run(*start, "a.csv", env=bare, status=2).stderr.splitlines()
    assert "lacks pandas, matplotlib, scipy, jinja2, bs4" in line


def test_a_library_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.__version__", "3.0.3")
    assert "has matplotlib 3.0.3: install 3.4 or later" in refusal(tmp_path, ROWS)


def test_an_accented_label_survives_an_ascii_locale(tmp_path, run):
    results = write(tmp_path / "é.csv", launches("cohort", 100, label="Genève"))
    done = run("dmutex-report", results, "--output", tmp_path, "--max-figures", "0",
               env={"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"})
    assert "cohort" in done.stdout
    assert "Genève".encode() in (tmp_path / "index.html").read_bytes()


@pytest.mark.parametrize("arguments, message", [
    ("--formats gif", "'gif' is not a format; choose from svg, pdf, png, or none"),
    ("--ranks 2,x", "'x' is not a whole number"), ("--events 5001", "from 1 to 5000"),
    ("--threshold nan", "'nan' is not a percentage"), ("--max-figures some", "'some'"),
    ("--width 8.5", "'8.5' is not a width from 2.5in"), ("--width 1cm", "'1cm' is not a width"),
    ("--shade", "--shade; the options are --help, --output"),
    ("missing.csv", "no such file or directory: 'missing.csv'")])
def test_bad_usage(tmp_path, arguments, message):
    assert message in refusal(tmp_path, ROWS, *arguments.split())


def test_an_empty_directory_and_an_impossible_output_are_refused(tmp_path):
    assert "no result files" in refusal(tmp_path, tmp_path)
    assert "not a writable directory" in refusal(tmp_path, ROWS, "--output",
                                                 tmp_path / "input0.csv" / "report")


@pytest.mark.parametrize("name", ["index.html", "summary.csv", "comparison.csv"])
def test_a_file_of_the_users_is_never_replaced(tmp_path, name):
    path = write(tmp_path / "report" / name, "mine")
    assert "would be lost" in refusal(tmp_path, ROWS)
    assert path.read_text() == "mine"


def test_a_new_report_clears_away_the_last_ones_files_only(tmp_path):
    first = report(tmp_path, ROWS, "--baseline", ROWS, figures=1)
    assert len(first.figures) == 1
    write(first.directory / "figures" / "mine.svg", "mine")
    second = report(tmp_path, ROWS, "--formats", "none", figures=1)
    assert second.figures == ["mine.svg"] and second.page.count("<img") == 1
    assert not (second.directory / "comparison.csv").exists()
