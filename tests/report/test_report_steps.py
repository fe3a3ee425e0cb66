"""The page that steps, in a real browser."""
import json
import time
import xml.etree.ElementTree as ElementTree

import pytest

from report_browser import chromium, find
from report_rows import write
from report_runs import report

keys = pytest.importorskip("selenium.webdriver").Keys
pytestmark = pytest.mark.xdist_group("steps")  # They share one browser.

RAYMOND = """algorithm raymond
ranks 7
say Rank 3 is a leaf.
request 3
deliver all
release 3
"""
PHILOSOPHERS = """algorithm central
locks 3
ranks 3
request 0 lock 0
request 1 lock 1
request 2 lock 2
deliver all
request 0 lock 1
request 1 lock 2
request 2 lock 0
deliver all
"""
MARKUP = "</script><img src=x onerror=document.title=1>&amp;<!--\u2028]]>"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("steps")


@pytest.fixture(scope="module")
def browser(downloads):
    with chromium(downloads) as chrome:
        yield chrome


class Page:
    def __init__(self, browser):
        self.browser = browser

    def all(self, selector, value="each.textContent"):
        return self.browser.execute_script(
            f"return [...document.querySelectorAll(arguments[0])].map(each => {value})", selector)

    def words(self, selector="#slide"):
        return " ".join(self.all(f"{selector} text"))

    def edges(self, role):
        return sorted(self.all(f".picture .{role}", "each.dataset.ends"))

    def press(self, *pressed):
        find(self.browser, "body")[0].send_keys(*pressed)
        return self.step

    def click(self, name):
        find(self.browser, f"#{name}")[0].click()
        return self.step

    @property
    def step(self):
        return int(self.all(".counter")[0].split()[1].replace(",", ""))

    @property
    def words_off_the_slide(self):
        return self.browser.execute_script("""
            const edge = document.querySelector('#slide > rect').getBoundingClientRect();
            return [...document.querySelectorAll('#slide text')].filter(each => {
              const box = each.getBoundingClientRect();
              return each.textContent && (box.left < edge.left || box.right > edge.right ||
                                          box.bottom > edge.bottom);
            }).map(each => each.textContent)""")


@pytest.fixture
def show(browser, tmp_path):
    """Opens a file's page at a step. The page must ask for no other file and log no error."""
    def opened(path, step=10 ** 9):
        page = tmp_path / f"{path.stem}.html"
        report(tmp_path, path, "--output", page)
        browser.get(f"{page.as_uri()}#step={step}")
        return Page(browser)

    yield opened
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


@pytest.fixture
def play(run, tmp_path):
    def played(scenario, status=0):
        run("dmutex-check", "--scenario", write(tmp_path / "lesson.scenario", scenario),
            "--output", tmp_path / "lesson.run", status=status)
        return tmp_path / "lesson.run"

    return played


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_keys_buttons_and_links_choose_the_step(show, play, browser):
    page = show(play(RAYMOND), 2)
    assert page.step == 2
    assert [page.press(*each) for each in (
        [keys.RIGHT], [keys.LEFT], [keys.END], [keys.RIGHT], [keys.HOME], [keys.LEFT],
        [keys.PAGE_DOWN], [keys.SHIFT, keys.RIGHT])] == [3, 2, 6, 6, 0, 0, 1, 5]
    assert [page.click(name) for name in ("back", "first", "last", "back", "forward")] == [
        4, 0, 6, 5, 6]
    eventually(lambda: browser.current_url.endswith("#step=6"))
    browser.get(browser.current_url.replace("#step=6", "#step=5"))
    eventually(lambda: page.step == 5)
    page.click("play")
    eventually(lambda: page.step == 6 and page.all("#play") == ["Play"])


def test_a_step_shows_the_change_the_mail_and_the_trees_arrows(show, play):
    page = show(play(RAYMOND), 1)
    assert page.all(".say") == ["Rank 3 is a leaf."] and len(page.all(".state")) == 7
    assert page.all(".changed") == ["waiting", "asked", "queue=[3]"]
    assert page.all(".state[data-rank='3'] .changed") == page.all(".changed")
    assert page.words(".flight") == "In flight: 1 request 3→1"
    assert page.edges("pointer") == ["1 0", "2 0", "3 1", "4 1", "5 2", "6 2"]
    before = page.all("#slide", "each.innerHTML")
    page.press(keys.SHIFT, keys.RIGHT)
    assert page.edges("pointer") == ["0 1", "1 3", "2 0", "4 1", "5 2", "6 2"]
    assert len(page.all(".state[data-rank='3'] .token")) == 1 and len(page.all(".branch")) == 6
    assert len(page.all(".message")) == 4 and page.words(".flight") == "In flight: nothing"
    page.press(keys.SHIFT, keys.LEFT)
    assert page.all("#slide", "each.innerHTML") == before


def test_a_ring_loses_its_token(show, root):
    page = show(root / "tests/report/format1.run", 0)
    assert page.edges("ring") == ["0 1", "1 2", "2 0"] and not page.all(".violation")
    assert page.press("v") == 3 and "token lost" in page.words(".diagram")
    assert page.all(".violation")[0].startswith("Deadlock: rank 2")
    assert len(page.all(".violation-mark")) == 1


def test_voting_sets_and_votes(show, play):
    page = show(play("algorithm maekawa\nranks 7\nrequest 2\ndeliver all\nexpect inside 1\n", 1))
    sets = [{edge[2] for edge in page.edges("member") if edge[0] == row} for row in "0123456"]
    assert all(len(one) == 3 and one & other for one in sets for other in sets)
    assert page.edges("pointer") == sorted(f"{voter} 2" for voter in sets[2])
    assert page.all(".expect") == ["✗ expect inside 1, but found 2"]


def test_the_wait_for_graph_marks_its_cycle_once_it_is_closed(show, play):
    page = show(play(PHILOSOPHERS, status=1))
    assert page.edges("cycle") == ["0 1", "1 2", "2 0"] and "0 → 1 → 2 → 0" in page.words()
    for _ in range(2):
        page.press(keys.SHIFT, keys.LEFT)
    assert page.edges("wait") == ["0 1", "1 2"] and not page.edges("cycle")


def test_a_lost_deposit_is_said_in_words(show, play):
    page = show(play("algorithm none\nranks 2\nbalance 1000\nread-balance 0\nread-balance 1\n"
                     "deposit 0 100\ndeposit 1 200\n", status=1))
    assert page.words(".balance") == "Balance 1000 → 1100 → 1200"
    assert page.all(".violation")[0].startswith("Lost deposit: rank 1")


def test_a_memory_lock_shows_its_words(show, play):
    page = show(play("algorithm bakery-shm\nranks 2\nrequest 0\nrun\n"), 1)
    assert "CHOOSING" in page.words(".memory") and page.all(".word.changed") == ["1"]


def test_a_new_counterexample_has_the_algorithms_picture(show, run, tmp_path):
    run("dmutex-check", "--algo", "maekawa", "--reorder", "--output", tmp_path / "bug", status=1)
    page = show(tmp_path / "bug")
    assert "Counterexample for maekawa" in page.words() and "overtakes" in page.words(".diagram")
    assert page.edges("member") and page.all(".violation")


def test_all_that_the_first_release_wrote_opens(show, root):
    for path in sorted((root / "tests/check").glob("format1*.counterexample")):
        [failure] = [line for line in path.read_text().splitlines() if line.startswith("failure")]
        page = show(path)
        assert failure.partition(": ")[2] in " ".join(page.all(".violation"))
        assert page.step == path.read_text().count("\nstep ")
    page = show(root / "tests/check/format1.trace.json", 4)
    assert page.words(".flight") == "In flight: 2 request 0→1 1→0"
    assert page.all(".status") == ["waiting", "waiting"] and "0.310 µs" in page.words()


@pytest.mark.parametrize("part, name, has, lacks", [
    ("slide", "lesson-step-1.svg", "Rank 3 is a leaf.", "Forward"),
    ("picture", "lesson-step-1-picture.svg", "Tree", "queue=[3]")])
def test_a_step_is_saved_as_svg(show, play, browser, downloads, part, name, has, lacks):
    page = show(play(RAYMOND), 1)
    find(browser, "#part")[0].send_keys(part)
    page.click("save")
    eventually(lambda: (downloads / name).exists() and (downloads / name).stat().st_size)
    svg = ElementTree.parse(downloads / name).getroot()
    assert svg.tag == "{http://www.w3.org/2000/svg}svg" and float(svg.get("width")) > 250
    assert has in svg.itertext() and lacks not in svg.itertext()


def test_text_from_a_file_stays_text(show, browser, tmp_path):
    text = MARKUP + "\0\ud800"
    message = {"rank": 0, "peer": 1, "id": "__proto__", "name": text, "payload": text * 99}
    links = [{"to": 1, "kind": kind, "label": text} for kind in ("arrow", "member", text)]
    step = {"text": text, "say": text * 99, "statement": text, "balance": text,
            "words": {"__proto__": text, f"{text}[{text}]": text},
            "expects": [{"statement": text, "holds": False, "found": text}],
            "ranks": {"0": {"state": f"{text}, {'x' * 9999}", "links": links}},
            "events": [{"kind": "send", **message}, {"kind": text, "rank": 1}]}
    page = show(write(tmp_path / "a<b>'.run", json.dumps({
        "format": "dmutex-run", "version": 1, "ranks": 2, "steps": [{"events": []}, step],
        **dict.fromkeys(("title", "setup", "idea", "summary"), text),
        "violation": {"kind": "constructor", "text": text, "step": 1}})))
    start = MARKUP.partition("\u2028")[0]
    assert browser.title.startswith(start) and start in page.all(".action")[0]
    assert len(page.all("script")) == 2 and not page.all("img")
    assert page.words_off_the_slide == []
    ElementTree.fromstring(browser.execute_script("return slide.asFile('')"))


def test_sixteen_ranks_and_ten_thousand_events_fit_one_screen(show, play, browser):
    rounds = "".join(f"deliver all\nrelease {rank}\nrequest {rank}\n" for rank in range(16))
    path = play("algorithm ricart-agrawala\nranks 16\n"
                + "".join(f"request {rank}\n" for rank in range(16)) + rounds * 10)
    steps = json.loads(path.read_text())["steps"]
    assert sum(len(step["events"]) for step in steps) > 10_000
    page = show(path, 4000)
    assert page.press(keys.RIGHT) == 4001 and len(page.all(".state")) == 16
    kinds = [event["kind"] for step in steps[:4002] for event in step["events"]]
    assert f"In flight: {kinds.count('send') - kinds.count('receive')} " in page.words(".flight")
    assert len(page.all("#slide *", "0")) < 2000 and page.words_off_the_slide == []
    assert browser.execute_script(
        "return document.querySelector('main').scrollHeight <= innerHeight + 1")
