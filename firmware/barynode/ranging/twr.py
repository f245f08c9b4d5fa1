"""Asymmetric double-sided two-way ranging, in which the drift between two clocks cancels."""

from .driver import METRES_PER_TICK, STAMP_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

_MAX_HALVES = 6


def distance_m(initiator: "Sequence[int]", responder: "Sequence[int]") -> float:
    """From when poll, response and final passed on each clock. NaN if the clocks disagree."""
    round_a = (initiator[1] - initiator[0]) & STAMP_MASK
    reply_a = (initiator[2] - initiator[1]) & STAMP_MASK
    reply_b = (responder[1] - responder[0]) & STAMP_MASK
    round_b = (responder[2] - responder[1]) & STAMP_MASK
    span_a, span_b = round_a + reply_a, reply_b + round_b
    # Both clocks timed poll to final, and no two crystals differ by 200 ppm.
    if abs(span_a - span_b) * 5000 >= span_a:
        return float("nan")
    # The products need up to 80 bits and nearly cancel, so only the quotient may be a float.
    sixteenths = 16 * (round_a * round_b - reply_a * reply_b) // (span_a + span_b)
    return sixteenths * METRES_PER_TICK / 16


class Halves:
    """One end's times of recent exchanges, which wait for the other's."""

    def __init__(self, add: "Callable[[int, float, float], None]") -> None:
        self._add = add  # takes the initiator, the range and its doubt
        self._waiting: list[tuple[int, int, list[int], float | None]] = []

    def join(self, initiator: int, sequence: int, times: list[int], doubt: float | None) -> None:
        """Take this board's times, or the initiator's, which come with no doubt."""
        for half in self._waiting:
            if half[:2] == (initiator, sequence) and (half[3] is None) != (doubt is None):
                self._waiting.remove(half)
                theirs, own = (times, half[2]) if doubt is None else (half[2], times)
                self._add(initiator, distance_m(theirs, own), doubt or half[3] or 0)
                return
        self._waiting = self._waiting[1 - _MAX_HALVES :] + [(initiator, sequence, times, doubt)]
