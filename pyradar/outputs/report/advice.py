"""Advises what to change after a night with few beats, as far as its logs tell."""

from pyradar.aim import CLIPPING_CURE
from pyradar.outputs.report.headline import Headline
from pyradar.outputs.report.words import percent
from pyradar.vitals.reception import CLIPPED

#: A night was poorly seen if beats cover less than this share of the time that somebody was there.
_POOR_COVERAGE = 0.5
#: Learning a beat and logging it takes about this long.
_SHORTEST_S = 30

#: The cause and the cure to give, by the state that took the most time.
_CAUSES = {
    "searching": "no heartbeat could be made out for {} of the time. Put the radar 0.5 to 1 m from "
    "the chest, facing the breastbone, and check its aim on the live page",
    "moving": "there was movement for {} of the time. If the sleeper lay still, fix the radar more "
    "firmly, and keep curtains and fans out of its view",
    "no_data": "the radar sent nothing, or the logger was not running, for {} of the time. Check "
    "the cable and the power supply",
}


def _cause(span: Headline, shares: dict[str, float], clipped_share: float) -> str:
    if clipped_share >= CLIPPED:
        return f"the echo was clipped for {percent(clipped_share)} of the time; {CLIPPING_CURE}"
    if not span.length_s:
        return "nothing was logged"
    if not shares:
        return "the cause cannot be told without the run's vitals.csv"
    if span.length_s < _SHORTEST_S:
        return f"the run is too short, since finding a heartbeat takes up to {_SHORTEST_S} s"
    if not span.beats and shares.get("absent", 0) > 0.5:
        return "nobody was seen. If somebody was there, point the radar at their chest"
    state = max(_CAUSES, key=lambda state: shares.get(state, 0))
    return _CAUSES[state].format(percent(shares.get(state, 0) / _occupied(shares)))


def _occupied(shares: dict[str, float]) -> float:
    """Return the share of the time in which the room was not seen to be empty."""
    return max(1 - shares.get("absent", 0), 1e-9)


def is_poorly_seen(night: Headline) -> bool:
    return night.of_present(night.coverage) < _POOR_COVERAGE


def advice(span: Headline, shares: dict[str, float], clipped_s: float = 0.0) -> str:
    """Return the main cause of missing beats and its cure, or "" if there are enough.

    `shares` gives each state's share of the span.
    """
    clipped_share = min(clipped_s / max(_occupied(shares) * span.length_s, 1), 1)
    if not span.beats:
        return f"No beats: {_cause(span, shares, clipped_share)}."
    if span.coverage < _POOR_COVERAGE * _occupied(shares) or clipped_share >= CLIPPED:
        return f"Beats are missing: {_cause(span, shares, clipped_share)}."
    return ""
