"""A report as one picture."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from pyradar.outputs import drawing, pages
from pyradar.outputs.report.content import Report
from pyradar.outputs.report.sections import METHOD, TREND, WIDE_IN, Section, sections
from pyradar.outputs.report.words import MEASURES, Card, cards, detail_cards, night_name

#: The table lists this many of the latest nights. The trend's plots show them all.
_LISTED_NIGHTS = 31


class _Line(NamedTuple):
    """One line of text in evenly spaced columns. `size` is in points."""

    texts: list[str]
    size: float
    colour: str = drawing.FAINT
    height_in: float = 0.19


def _paragraphs(texts: tuple[str, ...]) -> list[_Line]:
    return [_Line([line], 9) for text in texts for line in textwrap.wrap(text, 140)]


def _cards(some: list[Card], size: float) -> list[_Line]:
    trusts = [textwrap.wrap(one.trust, 140 // len(some)) for one in some]
    return [
        _Line([one.name for one in some], 9.5, height_in=0.26),
        _Line([f"{one.number} {one.unit}" for one in some], size, drawing.INK, size / 50),
        *(
            _Line(["".join(lines[k : k + 1]) for lines in trusts], 8.5, height_in=0.17)
            for k in range(max(map(len, trusts)))
        ),
    ]


def _table(report: Report) -> list[_Line]:
    lines = [_Line(["Night", *(measure.name for measure in MEASURES)], 9)]
    for number, night in list(enumerate(report.nights, 1))[-_LISTED_NIGHTS:]:
        cells = [", ".join(night_name(night, number))]
        for measure in MEASURES:
            limits = night.ranges.get(measure.field)
            cells.append(
                measure.number(night.value(measure.field))
                + (f" ({measure.limits(*limits)})" if limits and measure.unit else "")
            )
        lines.append(_Line(cells, 9.5, drawing.INK, 0.21))
    return lines


def _blocks(report: Report) -> Iterator[list[_Line] | Section]:
    span = report.headline
    yield [
        _Line([f"{report.title[:50]}: {report.when}"], 14, drawing.INK, 0.35),
        *_paragraphs(report.warnings),
        *_cards(cards(span, report.minute_ms.get("rmssd_ms")), 14),
        *_cards(detail_cards(span, report.minute_ms), 11),
        _Line([], 0, height_in=0.06),
        *_paragraphs((report.advice, f"{METHOD} {pages.FOOTER}", *report.notes)),
    ]
    if len(report.nights) > 1:
        yield from (_table(report), TREND)
        yield [_Line(["The last night in detail"], 14, drawing.INK, 0.35)]
    yield from sections(report)


def as_picture(report: Report, suffix: str) -> bytes:
    blocks = list(_blocks(report))
    heights_in = [
        block.wide_in if isinstance(block, Section) else 0.1 + sum(n.height_in for n in block)
        for block in blocks
    ]
    with drawing.new_figure(WIDE_IN, sum(heights_in)) as figure:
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
