"""Renders a report, or the trend alone, as a self-contained HTML page.

The figures for the sleeper come first, and the technical details follow.
"""

import base64
import time
from html import escape

from pyradar.errors import RunError
from pyradar.outputs import drawing, pages
from pyradar.outputs.report.advice import is_poorly_seen
from pyradar.outputs.report.chart import Link
from pyradar.outputs.report.condition import SIMULATED
from pyradar.outputs.report.content import NO_NIGHT, Report
from pyradar.outputs.report.headline import Headline
from pyradar.outputs.report.sections import METHOD, WIDE_IN, Section, sections
from pyradar.outputs.report.trend_page import trend_html
from pyradar.outputs.report.words import (
    Card,
    cards,
    clock_text,
    dates_text,
    day_text,
    detail_cards,
)

_NARROW_IN = 3.9
#: These resolutions are sharp on a dense screen, at the widths that the page gives the plots.
_WIDE_DPI, _NARROW_DPI = 160, 220


def _image_url(section: Section, report: Report, is_narrow: bool) -> str:
    size_in = (_NARROW_IN, section.narrow_in) if is_narrow else (WIDE_IN, section.wide_in)
    with drawing.new_figure(*size_in) as figure:
        section.draw(figure, report, is_narrow)
        picture = drawing.encoded(figure, ".png", _NARROW_DPI if is_narrow else _WIDE_DPI)
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _section_html(section: Section, report: Report) -> str:
    """Return a section's HTML, with its plots drawn twice: wide, and narrow for a phone."""
    return (
        f"<section><h2>{section.title}</h2><p>{section.caption}</p><picture>"
        f'<source media="(max-width: 640px)" srcset="{_image_url(section, report, True)}">'
        f'<img alt="Plots: {section.title.lower()}" src="{_image_url(section, report, False)}">'
        "</picture></section>"
    )


def _plots_html(report: Report) -> str:
    """Return the plots, or a note without Matplotlib, so that the page still shows its numbers."""
    try:
        return "\n".join(_section_html(section, report) for section in sections(report))
    except RunError as error:
        return pages.notes_html((f"The plots are left out: {error}",))


def _cards_html(kind: str, some: list[Card]) -> str:
    each = (
        f"<div><dt>{name}</dt><dd><b>{number}</b> <span>{unit}</span>"
        f'<small class="trust">{escape(trust)}</small><small>{meaning}</small></dd></div>'
        for name, number, unit, trust, meaning in some
    )
    return f'<dl class="{kind}">{"".join(each)}</dl>'


def _header(heading: str, line: str) -> str:
    return f"<header><h1>{escape(heading)}</h1><p>{escape(line)}</p></header>"


def _page(title: str, route: str | None, parts: list[str], source: str) -> bytes:
    now_utc = time.time()
    drawn = f"Drawn on {day_text(now_utc)} at {clock_text(now_utc)} from {escape(source)}."
    footer = f"<footer><p>{drawn} {pages.FOOTER}</p></footer>"
    body = "\n".join([pages.links(route) if route else "", *parts, footer])
    return pages.page(title, body, pages.resource(__package__, "page.css"))


def as_page(report: Report, route: str | None = None) -> bytes:
    """Return the report's page. A served page has a `route`, and links to the other pages."""
    span = report.headline
    # These change what the figures mean. All other warnings follow the figures.
    first = tuple(note for note in report.warnings if note.startswith((SIMULATED, NO_NIGHT)))
    details = _cards_html("details", detail_cards(span, report.minute_ms))
    details += "".join(f"<p>{escape(note)}</p>" for note in (METHOD, *report.notes))
    parts = [
        _header(report.heading, report.hours),
        pages.notes_html(first),
        _cards_html("cards", cards(span, report.minute_ms.get("rmssd_ms"))),
        pages.notes_html((report.advice, *(n for n in report.warnings if n not in first))),
    ]
    if len(report.nights) > 1:
        parts += ['<h2 class="part">The trend</h2>', trend_html(report.nights)]
    parts += [
        f'<h2 class="part">{"The last night in" if len(report.nights) > 1 else "In"} detail</h2>',
        f"<section>{details}</section>",
        _plots_html(report),
    ]
    return _page(report.heading, route, parts, report.title)


def trend_page(nights: list[Headline], warnings: tuple[str, ...], source: str, link: Link) -> bytes:
    """Return the trend's page. There must be at least one night."""
    last = nights[-1]
    count = f"{len(nights):,} night{'s' * (len(nights) > 1)} so far."
    if last.utc:
        dates = dates_text(last.utc, last.utc + last.length_s)
        count += f" The large figures are those of the latest, {dates}."
    if is_poorly_seen(last):
        warnings += ("The latest night was poorly seen. Its own page says what to change.",)
    parts = [_header("The trend", count), pages.notes_html(warnings), trend_html(nights, link)]
    return _page("The trend", "/trend", parts, source)
