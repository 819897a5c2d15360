"""An HTML page that holds all that it shows. Text enters only through this module, which escapes it."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NewType

from loopfold.analysis._findings import Section
from loopfold.views._figures import render
from loopfold.views._text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Html = NewType("Html", str)

# The browser itself is told to run no script and to fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

_STYLE = """
body { margin: 0 auto; padding: 2.5rem 1.5rem; max-width: 66rem; background: #fff; color: #1f2937;
  font: 15px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0 0 .4rem; font-size: 1.9rem; line-height: 1.2 }
h2 { margin: 2.4rem 0 1rem; padding-bottom: .3rem; border-bottom: 1px solid #d0d5dd; font-size: 1.25rem }
h2, caption { break-after: avoid }
p { margin: .5rem 0; max-width: 52rem }
.remark, th, dt { color: #667085 }
.warning { max-width: none; padding: .5rem .9rem; border-left: 3px solid #b4540a; background: #fff4e3 }
dl { display: flex; flex-wrap: wrap; gap: .7rem; margin: 1.3rem 0 }
dl div { padding: .55rem 1rem; border: 1px solid #d0d5dd; border-radius: 6px }
dt { font-size: .8rem }
dd { margin: 0; font-size: 1.2rem; font-weight: 600 }
figure { margin: 1rem 0; overflow-x: auto; text-align: center; break-inside: avoid }
figure div { margin: auto }
img { max-width: 100%; height: auto }
.findings:has(table + table) { columns: 26rem }
.findings table { margin: 0 0 1rem; break-inside: avoid }
table { margin: 1rem 0; border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { padding-bottom: .2rem; font-weight: 600; text-align: left }
th, td { padding: .15rem 2rem .15rem 0; text-align: left; vertical-align: top }
th { font-weight: 400 }
tbody th { width: 9rem }
thead th { border-bottom: 1px solid #d0d5dd }
@media print { body { padding: 0 } figure div { min-width: 0 !important } }
"""

_MOST_ROWS = 200
_DPI, _PIXELS_IN_INCH = 150, 96
_LEAST_SCALE = 0.45
"""A drawing that would have to shrink further to fit the page scrolls instead."""


def page(title: str, body: Iterable[Html]) -> str:
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            f"<title>{_escaped(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{_escaped(title)}</h1>",
            *filter(None, body),
            "</body>\n</html>\n",
        ]
    )


def heading(text: str) -> Html:
    return Html(f"<h2>{_escaped(text)}</h2>")


def paragraph(text: str) -> Html:
    return Html(text and f"<p>{_escaped(text)}</p>")


def remark(text: str) -> Html:
    return Html(f'<p class="remark">{_escaped(text)}</p>')


def warning(text: str) -> Html:
    return Html(f'<p class="warning">Warning: {_escaped(text)}</p>')


def headlines(figures: Iterable[tuple[str, str]]) -> Html:
    cards = (f"<div><dt>{_escaped(name)}</dt><dd>{_escaped(value)}</dd></div>" for name, value in figures)
    return Html(f"<dl>{''.join(cards)}</dl>")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
    return Html(_table(f"<thead><tr>{_cells('th', header)}</tr></thead>", rows))


def findings(sections: Iterable[Section]) -> Html:
    """In two columns, where they fit."""
    tables = (_table(f"<caption>{_escaped(caption)}</caption>", rows) for caption, rows in sections)
    return Html("\n".join(['<div class="findings">', *tables, "</div>"]))


def plot(figure: Figure, description: str) -> Html:
    return picture(render(figure, "png", dpi=_DPI), figure.get_figwidth(), description)


def picture(png: bytes, inches: float, description: str) -> Html:
    content, width = base64.b64encode(png).decode(), round(inches * _PIXELS_IN_INCH)
    image = f'<img alt="{_escaped(description)}" width="{width}" src="data:image/png;base64,{content}">'
    return Html(f"<figure>{image}</figure>")


def drawing(svg: str) -> Html:
    width = float(svg.partition(' width="')[2].partition('"')[0])
    return Html(f'<figure><div style="min-width:{_LEAST_SCALE * width:.0f}px">{svg}</div></figure>')


def _table(head: str, rows: Sequence[Sequence[str]]) -> str:
    """The first cell of each row names it."""
    if len(rows) > _MOST_ROWS:
        rows = [*rows[:_MOST_ROWS], [f"and {len(rows) - _MOST_ROWS:,} more"]]
    lines = (f"<tr>{_cells('th', row[:1])}{_cells('td', row[1:])}</tr>" for row in rows)
    return "\n".join(["<table>", head, *lines, "</table>"])


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_escaped(text)}</{tag}>" for text in texts)


def _escaped(text: str) -> str:
    return html.escape(printable(text))
