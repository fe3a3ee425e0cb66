"""Halves the size of matplotlib's SVG without changing what it shows."""
from __future__ import annotations

import re


def _tighten(tag: re.Match[str]) -> str:
    text = re.sub(r"(\.\d\d)\d+", r"\1", " ".join(tag[0].split()))
    return re.sub(r'(?<=^<g) id="[^"]*"| transform="rotate\(-0 [^"]*"', "", text)


def _flatten(tags: list[str]) -> list[str]:
    """Drops the groups that set nothing."""
    kept, needed = [], []
    for tag in tags:
        if tag.startswith(("<g>", "<g ")) and not tag.endswith("/>"):
            needed.append(tag != "<g>")
        if tag not in ("<g>", "<g/>") and (tag != "</g>" or needed.pop()):
            kept.append(tag)
    return kept


def shrink(svg: str) -> str:
    # Text is escaped, so every angle bracket belongs to a tag.
    svg = re.sub(r"<[^>]*>", _tighten, re.sub(r">\s*\n\s*<", "><", svg))
    svg = "".join(_flatten(re.split(r"(<[^>]*>)", svg)))
    style = re.compile(r' style="([^"<>]*)"(?=[^<>]*>)')
    classes = {text: f"s{index}" for index, text in enumerate(dict.fromkeys(style.findall(svg)))}
    sheet = "".join(f".{name}{{{text}}}" for text, name in classes.items())
    svg = style.sub(lambda found: f' class="{classes[found[1]]}"', svg)
    return svg.replace("</style>", sheet + "</style>", 1)
