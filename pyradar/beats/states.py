"""The tracker's states, and every transition between them."""

from enum import Enum, auto


class State(Enum):
    #: No template is believed. Beats are held back, to be filled in once one is.
    SEARCHING = auto()
    #: A believed template fits the recent signal. Beats come a few seconds behind the stream.
    TRACKING = auto()
    #: A believed template no longer fits. Beats are held back, and it may fit again.
    LOST = auto()


class Event(Enum):
    #: The recent signal speaks against the current template, or there is no signal.
    STOPPED_FITTING = auto()
    #: The recent signal speaks clearly for the current template.
    FITS_AGAIN = auto()
    #: The template of an earlier posture fits the recent signal.
    RECALLED = auto()
    #: A search has ended with a believed template that fits the recent signal.
    FOUND = auto()
    #: A search has ended with a believed template that fits only the earlier signal.
    FOUND_IN_THE_PAST = auto()
    #: A search has ended with no believed template.
    FOUND_NOTHING = auto()


def next_state(state: State, event: Event) -> State | None:
    """Return the state after an event, or None if the event means nothing in this state."""
    match event, state:
        case Event.STOPPED_FITTING, State.TRACKING:
            return State.LOST
        case Event.FITS_AGAIN, State.LOST:
            return State.TRACKING
        case Event.RECALLED, State.SEARCHING | State.LOST:
            return State.TRACKING
        case Event.FOUND, _:
            return State.TRACKING
        case Event.FOUND_IN_THE_PAST, _:
            return State.LOST
        case Event.FOUND_NOTHING, _:
            return State.SEARCHING
    return None
