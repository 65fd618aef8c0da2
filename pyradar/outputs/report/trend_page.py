"""The trend as HTML: each figure against this sleeper's usual range, and a table of nights."""

import bisect
from datetime import datetime
from itertools import groupby

from pyradar.outputs.report.chart import Link, chart, days_of
from pyradar.outputs.report.headline import Headline
from pyradar.outputs.report.usual import MIN_NIGHTS, NIGHTS, Usual, usual
from pyradar.outputs.report.words import MEASURES, Measure, card, night_name

#: The first set of charts reaches back this far.
_RECENT_DAYS = 27.5
#: A second set reaches back this far, if there are older nights.
_YEAR_DAYS = 370
#: The table's headings and units, in the order of the measures.
_COLUMNS = (("Resting", "per min"), ("Variability", "ms"), ("Breathing", "per min"))
_COLUMNS_HTML = "".join(
    f"<th>{name}<small>{unit}</small></th>" for name, unit in (*_COLUMNS, ("In bed", "h:min"))
)
_KEY = (
    "A dot is a night, and its bar is the range in which the truth most likely lies. A ring is a "
    "night whose figure is not known. The band is your usual: it holds eight in ten of the "
    f"{NIGHTS} nights before the latest."
)


def _verdict(night: Headline, measure: Measure, band: Usual | None) -> str:
    """Return a sentence that compares the night with the usual range.

    A night is unusual only if its whole range lies outside, with both ranges rounded as shown.
    """
    if band is None:
        return f"Your usual shows once {MIN_NIGHTS} earlier nights have this figure."
    band = Usual(*measure.outwards(*band))
    if (value := night.value(measure.field)) is None:
        return f"Your usual is {measure.limits(*band)}."
    words = {1: "Above", -1: "Below", 0: "Within"}
    side = band.side_of(*measure.outwards(*night.ranges[measure.field]))
    if not side and band.side_of(*[measure.rounded(value)] * 2):
        return f"Not clearly different from your usual {measure.limits(*band)}."
    return f"{words[side]} your usual {measure.limits(*band)}."


def _latest(night: Headline, measure: Measure, band: Usual | None) -> str:
    _, number, unit, trust, _ = card(night, measure)
    return (
        f'<p class="latest"><b>{number}</b> {unit}</p>'
        f'<p class="verdict">{_verdict(night, measure, band)}</p><small>{trust}</small>'
    )


def _charts(nights: list[Headline], first: int, link: Link, has_latest: bool) -> str:
    sections = []
    for measure in MEASURES:
        band = usual(nights[:-1], measure.field)
        latest = _latest(nights[-1], measure, band) if has_latest else ""
        is_known = any(night.value(measure.field) is not None for night in nights[first:])
        drawn = chart(nights, first, measure, band, link) if is_known else ""
        sections.append(f"<section><h2>{measure.name}</h2>{latest}{drawn}</section>")
    return f'<div class="charts">{"".join(sections)}</div>'


def _row(night: Headline, number: int, link: Link) -> str:
    date, hours = night_name(night, number)
    date += "?" * bool(night.utc and not night.is_dated)
    name = f'<a href="{address}">{date}</a>' if (address := link(night)) else date
    cells = [f"{name}<small>{hours}</small>"]
    for measure in MEASURES[:-1]:
        limits = night.ranges.get(measure.field)
        range_text = f"<small>{measure.limits(*limits, '–')}</small>" if limits else ""
        cells.append(measure.number(night.value(measure.field)) + range_text)
    minutes = round(night.present_s / 60)
    cells.append(f"{minutes // 60}:{minutes % 60:02d}")
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _month(numbered: tuple[int, Headline]) -> str:
    utc = numbered[1].utc
    return "Without a date" if utc is None else f"{datetime.fromtimestamp(utc):%B %Y}"


def _table(nights: list[Headline], link: Link) -> str:
    """Return the table of nights, the latest first. Only the last week's months are unfolded."""
    months, shown = [], 0
    for month, group in groupby(reversed(list(enumerate(nights, 1))), _month):
        rows = [_row(night, number, link) for number, night in group]
        months.append(
            f"<details{' open' * (shown < 7)}><summary>{month}</summary><table><thead><tr>"
            f"<th>Night</th>{_COLUMNS_HTML}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
            "</details>"
        )
        shown += len(rows)
    unsure = "<p>A date with a question mark is from a clock that was not set.</p>"
    unsure *= any(night.utc and not night.is_dated for night in nights)
    return f"<section><h2>The nights</h2>{unsure}{''.join(months)}</section>"


def trend_html(nights: list[Headline], link: Link = lambda _: None) -> str:
    """Return the trend's charts and table. There must be at least one night."""
    days = days_of(nights)
    recent, year = (bisect.bisect_left(days, days[-1] - n) for n in (_RECENT_DAYS, _YEAR_DAYS))
    tap = " Tap a night to open it." if link(nights[-1]) else ""
    html = _charts(nights, recent, link, has_latest=True) + f"<section><p>{_KEY}{tap}</p></section>"
    html += _table(nights, link)
    if year < recent:
        html += f'<h2 class="part">{"The last year" if year else "All the nights"}</h2>'
        html += _charts(nights, year, link, has_latest=False)
    return html
