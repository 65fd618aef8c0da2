"""A report as a self-contained HTML page, or as one picture."""

import base64
import textwrap
from html import escape
from importlib.resources import files
from string import Template

from pyradar.outputs import drawing
from pyradar.outputs.report.content import Report
from pyradar.outputs.report.sections import Section, sections

_WIDE_IN, _NARROW_IN = 10.0, 3.9
#: Both are sharp on a dense screen, at the width that the page gives them.
_WIDE_DPI, _NARROW_DPI = 160, 220
_HEADER_IN, _LINE_IN = 1.15, 0.2
FOOTER = "The rates and the variability above are medians over the run. Not a medical device."


def _image_url(section: Section, report: Report, is_narrow: bool) -> str:
    size_in = (_NARROW_IN, section.narrow_in) if is_narrow else (_WIDE_IN, section.wide_in)
    with drawing.new_figure(*size_in) as figure:
        section.draw(figure, report, is_narrow)
        picture = drawing.encoded(figure, ".png", _NARROW_DPI if is_narrow else _WIDE_DPI)
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def as_page(report: Report) -> bytes:
    """Each section is drawn twice, since a wide figure cannot be read on a phone."""
    template = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    parts = (
        f"<section><h2>{section.title}</h2><p>{section.caption}</p><picture>"
        f'<source media="(max-width: 640px)" srcset="{_image_url(section, report, True)}">'
        f'<img alt="Plots: {section.title.lower()}" src="{_image_url(section, report, False)}">'
        "</picture></section>"
        for section in sections(report)
    )
    return template.substitute(
        title=escape(report.title),
        when=escape(report.when),
        figures="".join(
            f"<div><dt>{k}</dt><dd>{v}</dd></div>" for k, v in report.figures().items()
        ),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in report.notes),
        sections="\n".join(parts),
        footer=FOOTER,
    ).encode()


def as_picture(report: Report, suffix: str) -> bytes:
    """All sections under a header with the headline figures."""
    shown = sections(report)
    lines = [line for note in (*report.notes, FOOTER) for line in textwrap.wrap(note, 140)]
    header_in = _HEADER_IN + _LINE_IN * len(lines)
    heights_in = [header_in, *(section.wide_in for section in shown)]
    with drawing.new_figure(_WIDE_IN, sum(heights_in)) as figure:
        header, *parts = figure.subfigures(
            len(heights_in), squeeze=False, height_ratios=heights_in
        ).flat

        def write(x: float, down_in: float, text: str, size: float, colour: str) -> None:
            header.text(x, 1 - down_in / header_in, text, size=size, color=colour)

        write(0.012, 0.35, f"{report.title[:60]}: {report.when}", 14, drawing.INK)
        for place, (name, value) in enumerate(report.figures().items()):
            write(0.012 + place / 6, 0.65, name, 9.5, drawing.FAINT)
            write(0.012 + place / 6, 0.93, value, 16, drawing.INK)
        for place, line in enumerate(lines):
            write(0.012, _HEADER_IN + 0.05 + _LINE_IN * place, line, 9, drawing.FAINT)
        for section, part in zip(shown, parts, strict=True):
            section.draw(part, report, False)
        return drawing.encoded(figure, suffix)
