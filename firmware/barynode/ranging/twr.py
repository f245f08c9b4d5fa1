"""Asymmetric double-sided two-way ranging, in which the drift between two clocks cancels."""

from .dw1000 import METRES_PER_TICK, STAMP_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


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
