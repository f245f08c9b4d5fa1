"""Who polls when. The network's clock is cut into slots, and each tag claims one in every few.

A claim is (period, slot). Periods are powers of two, so tags that count different numbers of
rivals can still keep out of each other's way.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    Claim = tuple[int, int]

MOST_RIVALS = 31
CLAIM_LIFE_MS = 3000

_LEAST_AGE_MS, _PROMPT_AGE_MS = 1, 3  # of a frame, from its making to its reading
_SAMPLES = 16  # frames, of which one should be prompt; most wait for a sleeping board's tick
_LONGEST_STEP_MS = 2
_LEAST_PERIOD = 4
# While the fixed nodes measure, tags have one frame of four slots in five frames. Five shares no
# factor with a period, so every claim still has its turn.
_FRAME_SLOTS = 4
_SHARED_SLOTS = 20


class Clock:
    """The network's time, which every frame states. No node is its master."""

    def __init__(self) -> None:
        self.offset_ms = 0  # from the port's clock
        self._late = self._excess_ms = 0  # frames in a row, and by how much the best was

    def hear(self, sent_ms: int, now_ms: int) -> None:
        """No frame is early, so a clock that is behind one jumps to it."""
        age_ms = now_ms + self.offset_ms - sent_ms
        self.offset_ms += max(_LEAST_AGE_MS - age_ms, 0)
        # The foremost clock would stay ahead by a frame's delay. It finds every frame late.
        best_ms = self._excess_ms if self._late else _LONGEST_STEP_MS
        self._excess_ms = min(best_ms, age_ms - _PROMPT_AGE_MS)
        self._late = self._late + 1 if self._excess_ms > 0 else 0
        if self._late == _SAMPLES:
            self.offset_ms, self._late = self.offset_ms - self._excess_ms, 0


def claim_among(rivals: "dict[int, Claim]", address: int, held: "Claim | None") -> "Claim":
    """This tag's claim. Of two that clash, the higher address gives way."""
    least = _LEAST_PERIOD
    while least <= len(rivals):
        least *= 2
    seniors = [claim for tag, claim in rivals.items() if tag < address]
    for period in (least, 2 * least):
        if held and held[0] == period and not _clashes(held, seniors):
            return held
        for avoided in (rivals.values(), seniors):
            # From its own rank on, so that tags which start together choose different slots.
            for slot in range(len(seniors), len(seniors) + period):
                if not _clashes((period, slot), avoided):
                    return period, slot % period
    return least, len(seniors)  # until the seniors have counted this tag, and made room


def _clashes(claim: "Claim", others: "Iterable[Claim]") -> bool:
    return any([(claim[1] - slot) % min(claim[0], period) == 0 for period, slot in others])


def is_turn(index: int, claims: "Iterable[Claim]", measuring: bool) -> bool:
    """Whether the slot of that number belongs to one of these claims."""
    if measuring and index % _SHARED_SLOTS >= _FRAME_SLOTS:
        return False
    return any([index % period == slot for period, slot in claims])


def tags_time_ms(clock_ms: int, slot_ms: int, ahead_ms: int) -> int:
    """For how long a measurement must keep quiet, if the tags' frame is on or that near."""
    left_ms = _FRAME_SLOTS * slot_ms + ahead_ms - (clock_ms + ahead_ms) % (_SHARED_SLOTS * slot_ms)
    return max(left_ms, 0)
