"""When the tracker searches, and how much it gives up when it finds nothing. Times are in ticks."""

from pyradar.beats.states import Event
from pyradar.conditioning.signals import TICK_HZ

#: Searches come `SOON` apart at first, and later `_SELDOM` apart.
SOON, _SELDOM = 4 * TICK_HZ, 28 * TICK_HZ
#: A lost template mostly fits again, so a search for another waits this long at first.
_WAIT_WHEN_LOST = 12 * TICK_HZ
#: While tracking, a search looks for a better template at doubling intervals between these.
_FIRST_CHALLENGE, _LAST_CHALLENGE = 15 * TICK_HZ, 480 * TICK_HZ
#: Once the history is full, beats are given up in parts that grow by this share of the time without
#: a template, up to this size. Smaller parts give each beat more searches.
_GIVING_UP, _MOST_GIVEN_UP = 0.2, 96 * TICK_HZ


class Schedule:
    def __init__(self) -> None:
        #: A new template is learned from no earlier than this tick.
        self.epoch = 0
        self.next_search = 0

    def restart(self, epoch: int) -> None:
        """Search as soon as there is enough signal after this tick."""
        self.epoch, self.next_search = max(epoch, 0), 0

    def given_up(self, now: int) -> int:
        """Return how many ticks are decided at once when the history is full."""
        return min(max(round(_GIVING_UP * (now - self.epoch)), _SELDOM), _MOST_GIVEN_UP)

    def note(self, event: Event, now: int, undecided: int, *, is_known: bool) -> None:
        """Plan the next search after a transition.

        The ticks from `undecided` on still matter, and `is_known` says whether beats have been
        believed with the current template before.
        """
        age = now - self.epoch
        match event:
            case Event.STOPPED_FITTING:
                # What came before is of no use in learning what has changed.
                self.epoch, wait = max(self.epoch, undecided), _WAIT_WHEN_LOST
            case Event.FITS_AGAIN:
                wait = 4 * _FIRST_CHALLENGE
            case Event.RECALLED:
                wait = _FIRST_CHALLENGE
            case Event.FOUND:
                wait = min(max(age, _FIRST_CHALLENGE), _LAST_CHALLENGE)
            case Event.FOUND_IN_THE_PAST | Event.FOUND_NOTHING:
                # The second that is taken off keeps rounding from putting a search off by a step.
                factor = 2 if is_known else 1
                wait = min(max(factor * age // 2, SOON), factor * self.given_up(now)) - TICK_HZ
        self.next_search = now + wait
