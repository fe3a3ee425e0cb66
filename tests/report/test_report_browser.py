"""index.html in a real browser, alone in its directory."""
import shutil

import pytest

from report_browser import chromium, find
from report_rows import crashed, launches
from report_runs import report

MARKUP = '<img src=x onerror="document.title=1"></td><script>document.title=2</script>'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    rows = [each for ranks in (2, 4) for name, speed in (("cohort", 3e6), ("mpi-win-lock", 1e6))
            for each in launches(name, speed, ranks=ranks, oversubscribed=int(ranks > 2),
                                 label=MARKUP)]
    result = report(folder, rows + [crashed("armci", note=MARKUP)], figures=2)
    shutil.rmtree(result.directory / "figures")
    with chromium(folder) as chrome:
        chrome.get((result.directory / "index.html").as_uri())
        yield chrome


def test_it_opens_with_the_recommendation_and_its_figure(browser):
    assert [each.text for each in find(browser, "h2")][:3] == [
        "Use cohort", "Which lock to use", "Set-up"]
    [advice], [figure] = find(browser, "#recommendation"), find(browser, "#recommendation img")
    assert "3.00× better than mpi-win-lock" in advice.text and "oversubscribed" in advice.text
    assert figure.location["y"] + figure.size["height"] < 600
    first, second = find(browser, "#answer > .scroll tr")[1:]
    for text in ("2 ranks", "cohort", "best", "3M", "3.00× better", "1.00"):
        assert text in first.text
    assert "oversubscribed" in second.text and "oversubscribed" not in first.text


def test_the_full_ranking_opens_on_a_click(browser):
    [details] = find(browser, "#answer details")
    assert "mpi-win-lock" not in details.text
    find(browser, "#answer summary")[0].click()
    assert "2 mpi-win-lock" in " ".join(details.text.split())


def test_it_needs_nothing_else(browser):
    assert [each.get_property("naturalWidth") > 300 for each in find(browser, "img")] == [True] * 2
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_text_from_the_results_stays_text(browser):
    assert MARKUP in find(browser, "#setup")[0].text
    assert MARKUP in find(browser, "#troubles")[0].text
    assert browser.title == "dmutex report" and not find(browser, "script")


def test_it_fits_a_narrow_window(browser):
    browser.set_window_size(500, 800)
    assert browser.execute_script("const page = document.documentElement;"
                                  "return page.scrollWidth <= page.clientWidth")
