"""index.html: one file that needs no network, no script and no other file."""
from __future__ import annotations

import base64
from functools import lru_cache
from pathlib import Path
from typing import Collection, Mapping, NamedTuple, Sequence

import jinja2

from . import caveats, ranking
from .figures import Drawing
from .looks import Look, look
from .messages import printable
from .model import group
from .output import FIGURES, GENERATOR, figure_list
from .recommendation import Advice
from .stats import LAUNCHES_FOR_INTERVAL
from .tables import Table

METHOD = (
    "A value is the median over independent launches, each of which counts with the median of its "
    "repetitions. The 95% interval comes from order statistics and assumes no distribution; it "
    f"takes {LAUNCHES_FOR_INTERVAL} launches, and with fewer their range stands in. Rows of "
    "different set-ups, workloads or parameters are never pooled.",
    "Two locks tie when their intervals overlap or their medians are within "
    f"{ranking.TIE_RATIO - 1:.0%}. With fewer than {ranking.LAUNCHES_FOR_VERDICT} launches that "
    f"margin is {ranking.UNSURE_TIE_RATIO - 1:.0%}, and a lead is called unproven. A lock comes "
    "first if it ties with every lock that has a better median.",
    f"A lock cannot win when under {ranking.LEAST_OWNER_CHANGES:.0%} of its entries change owner "
    "and the load does not explain it, "
    f"or when all ranks ask alike and its Jain index is under {ranking.LEAST_FAIRNESS}. Nor can a "
    "semaphore, the control, or a configuration that violated exclusion in any repetition.",
    f"Nor can a lock that is overloaded: it left over {caveats.MOST_SHORTFALL:.0%} of the offered "
    "requests unserved in half of its launches or more.",
    "Oversubscribed runs had more ranks than cores, and runs that were short of CPU did not get "
    "their cores' whole time. Both show correctness and message counts, but give no winner and no "
    "margin. Simulated runs are a model's predictions. Each of their repetitions has a seed of its "
    "own, and counts as a launch.",
    "The recommended lock is the one that comes first, alone or tied, in most cases; a case is one "
    "workload at one size on one set-up. A case in which all locks tie does not count. "
    "Simulated cases count only if no measured case tells locks apart.")


class Section(NamedTuple):
    anchor: str
    heading: str
    tables: list[Table]


@lru_cache(maxsize=None)
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(str(Path(__file__).parent)), autoescape=True,
        undefined=jinja2.StrictUndefined, trim_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def render(lead: str, alerts: list[str], advice: Advice | None, sections: list[Section],
           omissions: list[str], drawings: list[Drawing], formats: Sequence[str],
           method: Sequence[str] = METHOD, looks: Mapping[str, Look] | None = None,
           stepped: Collection[str] = ()) -> bytes:
    """The recommendation's figure is the drawing that belongs to no section.

    `stepped` has the stems of the drawings that have a page which steps.
    """
    gallery = group(drawings, lambda each: each.chart.section)
    evidence = gallery.pop("", [])
    names = [f"{drawing.stem}.{name}" for drawing in drawings for name in formats]
    names += [f"{stem}.html" for stem in stepped]
    return template("page.html").render(
        lead=lead, alerts=alerts, advice=advice, evidence=evidence, omissions=omissions,
        sections=[section for section in sections if section.tables], gallery=gallery,
        method=method, formats=formats, folder=FIGURES, generator=GENERATOR, stepped=stepped,
        look=lambda algorithm: (looks or {}).get(algorithm) or look(algorithm),
        figure_list=figure_list(names), base64=lambda data: base64.b64encode(data).decode()
    ).encode()
