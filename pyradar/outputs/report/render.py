"""A report as a self-contained HTML page, or as one picture."""

import base64
import textwrap
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

from pyradar.outputs import drawing
from pyradar.outputs.report.content import Report, night_name
from pyradar.outputs.report.headline import Cell
from pyradar.outputs.report.sections import TREND, Section, sections

_WIDE_IN, _NARROW_IN = 10.0, 3.9
#: Both are sharp on a dense screen, at the width that the page gives them.
_WIDE_DPI, _NARROW_DPI = 160, 220
_METHOD = (
    "Each figure is a mean of five-minute windows, and says from what share of the time it comes. "
    "The heart's figures allow for the time in which it was not seen."
)
_FOOTER = "Not a medical device."


def _nights(report: Report) -> list[list[Cell]]:
    """A row for each, the latest last."""
    numbered = enumerate(report.nights, 1)
    return [[Cell("Night", *night_name(night, k)), *night.cells()] for k, night in numbered]


def _image_url(section: Section, report: Report, is_narrow: bool) -> str:
    size_in = (_NARROW_IN, section.narrow_in) if is_narrow else (_WIDE_IN, section.wide_in)
    with drawing.new_figure(*size_in) as figure:
        section.draw(figure, report, is_narrow)
        picture = drawing.encoded(figure, ".png", _NARROW_DPI if is_narrow else _WIDE_DPI)
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _section_html(section: Section, report: Report) -> str:
    """Each is drawn twice, since a wide figure cannot be read on a phone."""
    return (
        f"<section><h2>{section.title}</h2><p>{section.caption}</p><picture>"
        f'<source media="(max-width: 640px)" srcset="{_image_url(section, report, True)}">'
        f'<img alt="Plots: {section.title.lower()}" src="{_image_url(section, report, False)}">'
        "</picture></section>"
    )


def _notes_html(notes: tuple[str, ...]) -> str:
    return "".join(f'<p class="note">{escape(note)}</p>' for note in notes)


def _nights_html(report: Report) -> str:
    if not (rows := _nights(report)):
        return ""
    head = "".join(f"<th>{cell.name}</th>" for cell in rows[0])
    body = (
        "".join(f"<td>{escape(c.value)}<small>{escape(c.basis)}</small></td>" for c in row)
        for row in rows
    )
    return (
        f"<section><h2>The nights</h2><table><thead><tr>{head}</tr></thead>"
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in body)}</tbody></table></section>"
        + (_section_html(TREND, report) if len(rows) > 1 else "")
        + f"<header><h2>Last night</h2><p>{escape(report.when)}</p></header>"
    )


def as_page(report: Report) -> bytes:
    template = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.substitute(
        title=escape(report.title),
        when=escape(report.whole_when),
        warnings=_notes_html(report.warnings),
        notes=_notes_html(report.notes),
        nights=_nights_html(report),
        figures="".join(
            f"<div><dt>{name}</dt><dd>{escape(value)}</dd><small>{escape(basis)}</small></div>"
            for name, value, basis in report.headline.cells()
        ),
        method=f"{_METHOD} {report.headline.ranges_text()}",
        sections="\n".join(_section_html(section, report) for section in sections(report)),
        footer=_FOOTER,
    ).encode()


class _Line(NamedTuple):
    """Of a picture: texts at even distances, and their size in points."""

    texts: list[str]
    size: float
    colour: str = drawing.FAINT
    height_in: float = 0.19


def _paragraphs(texts: tuple[str, ...]) -> list[_Line]:
    return [_Line([line], 9) for text in texts for line in textwrap.wrap(text, 140)]


def _blocks(report: Report) -> Iterator[list[_Line] | Section]:
    yield [
        _Line([f"{report.title[:50]}: {report.whole_when}"], 14, drawing.INK, 0.35),
        *_paragraphs(report.warnings),
    ]
    if rows := _nights(report):
        lines = [_Line([cell.name for cell in rows[0]], 9)]
        for row in rows:
            lines.append(_Line([cell.value for cell in row], 10, drawing.INK, 0.24))
            lines.append(_Line([cell.basis for cell in row], 7.5, height_in=0.14))
        yield lines
        yield from [TREND] * (len(rows) > 1)
        yield [_Line([f"Last night: {report.when}"], 14, drawing.INK, 0.35)]
    names, values, bases = map(list, zip(*report.headline.cells(), strict=True))
    figures = [_Line(names, 9.5), _Line(values, 14, drawing.INK, 0.28), _Line(bases, 9)]
    yield [
        *figures,
        _Line([], 0, height_in=0.06),
        *_paragraphs((f"{_METHOD} {report.headline.ranges_text()} {_FOOTER}", *report.notes)),
    ]
    yield from sections(report)


def as_picture(report: Report, suffix: str) -> bytes:
    blocks = list(_blocks(report))
    heights_in = [
        block.wide_in if isinstance(block, Section) else 0.1 + sum(n.height_in for n in block)
        for block in blocks
    ]
    with drawing.new_figure(_WIDE_IN, sum(heights_in)) as figure:
        parts = figure.subfigures(len(blocks), squeeze=False, height_ratios=heights_in).flat
        for block, part, height_in in zip(blocks, parts, heights_in, strict=True):
            if isinstance(block, Section):
                block.draw(part, report, False)
                continue
            down_in = 0.0
            for line in block:
                down_in += line.height_in
                for place, text in enumerate(line.texts):
                    x, y = 0.012 + place / len(line.texts), 1 - down_in / height_in
                    part.text(x, y, text, size=line.size, color=line.colour)
        return drawing.encoded(figure, suffix)
