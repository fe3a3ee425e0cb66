"""A figure for a paper: one panel with formulas, in the user's names, colours and order."""
import itertools
import re
import xml.etree.ElementTree as ElementTree

import pytest

from report_rows import LOCKS, launches, row
from report_runs import charts, refusal, report  # First: it skips these tests without pandas.
from dmutex.report.canvas import use_style
from dmutex.report.looks import distinct_looks
from dmutex.report.plots import draw_lines
from matplotlib.backends.backend_agg import FigureCanvasAgg

SVG = "{http://www.w3.org/2000/svg}"
FORMULAS = {"mine": "3(K-1)", "maekawa": "3(K-1)", "token-ring": "1 or more",
            "roucairol-carvalho": "0 to 2(N-1)"}


def counts(locks=FORMULAS, sizes=(4, 16, 64, 256), **cells):
    return [row(name, 100, ranks=ranks, nodes=ranks, messages_per_entry=ranks + index,
                messages_expected_max=2 * ranks, formula_messages=FORMULAS.get(name, ""), **cells)
            for index, name in enumerate(locks) for ranks in sizes]


def figure(tmp_path, rows, *options, kind="messages"):
    result = report(tmp_path, rows, "--figures", kind, "--width", "8.5cm", "--bare", *options)
    return ElementTree.parse(result.directory / "figures" / result.figures[0])


def words(svg):
    return [node.text for node in svg.iter(SVG + "text")]


def legend(svg):
    """Each lock's name with the colour of the line before it."""
    lines = svg.findall(f"{SVG}g/{SVG}g[@id]/{SVG}path")
    colours = [re.search(r"stroke: ?(#\w+)", line.get("style"))[1] for line in lines
               if line.get("d").count("L") == 2]
    entries = dict(zip(words(svg)[-len(colours):], colours))
    return {name: colour for name, colour in entries.items() if not name.startswith("claimed")}


def test_four_locks_share_a_panel_with_their_formulas(tmp_path):
    svg = figure(tmp_path, counts())
    assert len([each for each in svg.iter(SVG + "g") if each.get("id", "").startswith("axes")]) == 1
    assert set(legend(svg)) == {"mine: 3(K−1)", "maekawa: 3(K−1)", "token-ring: 1 or more",
                                "roucairol-carvalho: 0 to 2(N−1)"}
    assert len(set(legend(svg).values())) == 4  # Two of these have the same usual colour.
    assert {"4", "256", "claimed maximum", "Ranks, one a node"} <= set(words(svg))


def test_names_colours_and_order_are_the_users(tmp_path):
    svg = figure(tmp_path, counts(), "--name", "Mine=Tree $quorums$, k=2", "--color",
                 "mine=CC79A7", "--colour", "token_ring=Crimson", "--order", "token-ring,mine")
    assert list(legend(svg).items())[:2] == [("token-ring: 1 or more", "#dc143c"),
                                             ("Tree $quorums$, k=2: 3(K−1)", "#cc79a7")]
    assert len(set(legend(svg).values())) == 4  # The pink of maekawa was taken.


def test_a_variant_has_a_name_and_a_colour_of_its_own(tmp_path):
    rows = counts(["raymond"], params="tree=star") + counts(["raymond"], params="tree=line")
    svg = figure(tmp_path, rows, "--name", "raymond tree=star=Star", "--name", "raymond=Raymond",
                 "--colour", "raymond tree=star=black", "--order", "raymond tree=star")
    assert list(legend(svg).items()) == [("Star", "#000000"), ("Raymond tree=line", "#e69f00")]


@pytest.mark.parametrize("kind", ["ranking", "recommendation"])
def test_dot_charts_take_the_names_too(tmp_path, kind):
    rows = [each for ranks in (2, 4) for name, speed in (("mine", 200), ("raymond", 100))
            for each in launches(name, speed, ranks=ranks)]
    shown = words(figure(tmp_path, rows, "--name", "mine=Ours", kind=kind))
    assert "Ours" in shown and "mine" not in shown


@pytest.mark.parametrize("option, value, message", [
    ("--name", "yours=Y", "no lock 'yours'; they have maekawa, mine"),
    ("--name", "mine", "'mine' is not a lock and a value"),
    ("--order", "mine,yours", "--order: the results have no lock 'yours'"),
    ("--colour", "mine=red,maekawa=blue", "'red,maekawa=blue' is not a colour")])
def test_a_wrong_choice_is_refused(tmp_path, option, value, message):
    assert message in refusal(tmp_path, counts(), option, value)


def test_any_eight_locks_differ_in_colour_and_marker():
    names = [*LOCKS, "mine", "yours", "theirs"]
    for start in range(len(names)):
        looks = distinct_looks((names[start:] + names[:start])[::3][:8], {}).values()
        assert len({each.colour for each in looks}) == len({each.marker for each in looks}) == 8


def test_two_builds_of_a_plug_in_are_two_series(tmp_path):
    rows = counts(["mine"], plugin_hash="aa") + counts(["mine"], plugin_hash="bb")
    result = report(tmp_path, rows)
    assert {(each["series"], each["plugin_hash"]) for each in result.summary} == {
        ("mine plugin_hash=aa", "aa"), ("mine plugin_hash=bb", "bb")}


@pytest.mark.parametrize("locks", [FORMULAS, [*FORMULAS, *LOCKS[:4]]], ids=["one panel", "many"])
def test_at_column_width_words_stay_whole_and_apart_and_the_last_tick_has_a_label(tmp_path, locks):
    [chart] = [chart for chart in charts(tmp_path, counts(locks, (4, 16, 64, 1024, 2048)))
               if chart.title.endswith("against theory")]
    chart.width, chart.bare = 3.3, True
    use_style()
    drawn = draw_lines(chart).figure
    for axes in drawn.axes:
        labels = [label.get_text() for label in axes.get_xticklabels()]
        assert (labels[0], labels[-1]) == ("4", "2048")
    text = "".join(each.get_text() + " " * (not each.get_text().endswith("-"))
                   for each in drawn.texts)
    assert [name for name in locks if name not in text] == []
    renderer = FigureCanvasAgg(drawn).get_renderer()
    boxes = [each.get_window_extent(renderer).padded(-3) for each in drawn.texts]
    assert all(0 <= box.x0 and box.x1 <= drawn.bbox.x1 and 0 <= box.y0 for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
