"""index.html: one file that needs no network, no script and no other file."""
from __future__ import annotations

import base64
from html import escape as _escape
from pathlib import Path
from typing import NamedTuple, Sequence

from . import ranking
from .figures import Drawing
from .looks import look
from .messages import printable
from .model import group
from .output import FIGURES, GENERATOR, figure_list
from .stats import LAUNCHES_FOR_INTERVAL
from .tables import Cell, Table

METHOD = (
    "A value is the median over independent launches, each of which counts with the median of its "
    "repetitions. The 95% interval comes from order statistics and assumes no distribution; it "
    f"takes {LAUNCHES_FOR_INTERVAL} launches, and with fewer their range stands in. Rows of "
    "different set-ups, workloads or parameters are never pooled.",
    "A lock ties with the leader when their intervals overlap or their medians are within "
    f"{ranking.TIE_RATIO - 1:.0%}. With fewer than {ranking.LAUNCHES_FOR_VERDICT} launches that "
    f"margin is {ranking.UNSURE_TIE_RATIO - 1:.0%}, and a lead is called unproven.",
    f"A lock cannot win when under {ranking.LEAST_OWNER_CHANGES:.0%} of its entries change owner "
    "and the load does not explain it, "
    f"or when all ranks ask alike and its Jain index is under {ranking.LEAST_FAIRNESS}. Nor can a "
    "semaphore, the control, or a configuration that violated exclusion in any repetition.",
    "Oversubscribed runs had more ranks than cores: they show correctness and message counts, not "
    "speed. Simulated runs are a model's predictions.")


class Section(NamedTuple):
    anchor: str
    heading: str
    body: str


def escape(text: str) -> str:
    return _escape(printable(text))


def _cell(cell: Cell) -> str:
    html = escape(cell.text)
    if cell.algorithm:
        colour = look(cell.algorithm).colour
        html = f'<span class="swatch" style="background:{colour}"></span>{html}'
    if cell.bar is not None:
        html = f'<span class="bar"><span style="width:{cell.bar:.0%}"></span></span>{html}'
    if cell.detail:
        html += f" <small>{escape(cell.detail)}</small>"
    return html + "".join(f' <span class="tag">{escape(tag)}</span>' for tag in cell.tags)


def _row(cells: list[Cell], columns: int) -> str:
    padded = cells + [Cell()] * (columns - len(cells))
    return (("<tr>" if cells[0].text else '<tr class="more">')
            + "".join(f"<td>{_cell(cell)}</td>" for cell in padded) + "</tr>\n")


def notes(lines: Sequence[str], style: str = "note") -> str:
    return "".join(f'<p class="{style}">{escape(line)}</p>\n' for line in lines)


def tables(shown: list[Table], level: int = 3) -> str:
    html = []
    for table in shown:
        html.append(f"<h{level}>{escape(table.title)}</h{level}>\n")
        if table.rows:
            header = "".join(f'<th scope="col">{escape(name)}</th>' for name in table.header)
            html += ['<div class="scroll"><table>', f"<tr>{header}</tr>\n" * bool(header),
                     *(_row(row, len(table.header)) for row in table.rows), "</table></div>\n"]
        html.append(notes(table.notes))
        if table.parts:
            html.append("<details><summary>Full ranking</summary>"
                        f"{tables(table.parts, level + 1)}</details>\n")
    return "".join(html)


def _figure(drawing: Drawing, formats: Sequence[str]) -> str:
    # As an image, an SVG file keeps its names and styles to itself.
    data = base64.b64encode(drawing.files["svg"]).decode()
    links = " · ".join(f'<a href="{FIGURES}/{drawing.stem}.{name}">{name.upper()}</a>'
                       for name in formats)
    description = escape(f"{drawing.chart.title}: {drawing.chart.subtitle}")
    return (f'<figure><img alt="{description}" src="data:image/svg+xml;base64,{data}">'
            f"<figcaption>{links}</figcaption></figure>\n")


def gallery(drawings: list[Drawing], formats: Sequence[str]) -> str:
    return "".join(f"<h3>{escape(section)}</h3>\n"
                   + "".join(_figure(drawing, formats) for drawing in alike)
                   for section, alike in group(drawings, lambda each: each.chart.section).items())


def render(lead: str, alerts: list[str], sections: list[Section], figures: list[str]) -> bytes:
    sections = [section for section in sections if section.body]
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    links = "".join(f'<a href="#{each.anchor}">{each.heading}</a>' for each in sections)
    body = "".join(f'<section id="{each.anchor}"><h2>{each.heading}</h2>\n{each.body}</section>\n'
                   for each in sections)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
{GENERATOR}
{figure_list(figures)}
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>dmutex report</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<header><h1>dmutex report</h1><p>{escape(lead)}</p><nav>{links}</nav></header>
<main>
{notes(alerts, "alert")}{body}</main>
</body>
</html>
""".encode()
