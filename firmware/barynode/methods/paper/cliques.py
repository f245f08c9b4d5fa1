"""Each node picks a few good 5-cliques out of the thousands that it may be in."""

from array import array

from ...consensus.ls import Rows, find_seats
from ...geometry.barycentric import Unusable, row
from ...geometry.scramble import scramble
from ..discovery import MAX_NEIGHBOURS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from ..view import View

    Candidate = tuple[float, bytes, array[float]]  # merit, slots, five weights and the noise

_DRAWS = 8  # cliques drawn by lot for each neighbour ...
_ENOUGH = 3  # ... until this many were usable
_OWN_BEST = 4
_NEIGHBOURS_PER_ROUND = 4  # CFC takes a board a while, and its radio must not wait for long


class Tally:
    """What one node found among the cliques that it drew."""

    def __init__(self) -> None:
        self.usable = 0
        self.set_aside: dict[str, int] = {}  # by cause
        self.noise_m = 0.0  # of the ranges, typically


def choose_rows(view: "View", taking_part: bool = True) -> "Talk[tuple[Rows, Tally]]":
    """This node's rows, from cliques whose members all take part.

    It keeps the four that pin it best and, for each neighbour, the one that ties the two best.
    """
    seats = yield from find_seats(view.address, view.peers)
    inbox = yield b"+" if taking_part else b""
    partners = [slot for slot, flag in enumerate(inbox) if flag and taking_part]
    tally = Tally()
    ties: dict[int, Candidate] = {}
    pins: list[Candidate] = []
    for first in range(MAX_NEIGHBOURS):
        if first and first % _NEIGHBOURS_PER_ROUND == 0:
            yield b""
        for slots, found in _usable_cliques(view, partners, first, tally):
            pin = abs(found[0])
            if slots not in [known[1] for known in pins]:
                pins = sorted(pins + [(pin, slots, found)], reverse=True)[:_OWN_BEST]
            for place, slot in enumerate(slots):
                tie = pin * abs(found[place + 1])
                if slot not in ties or tie > ties[slot][0]:
                    ties[slot] = tie, slots, found

    chosen = {slots: found for _, slots, found in pins + list(ties.values())}
    rows = Rows(seats)
    for slots in sorted(chosen):
        rows.add(slots, chosen[slots][:5])
    if chosen:
        # The median of |noise| is 0.6745 standard deviations, and wild ranges do not move it.
        tally.noise_m = sorted([found[5] for found in chosen.values()])[len(chosen) // 2] / 0.6745
    return rows, tally


def _usable_cliques(
    view: "View", partners: list[int], first: int, tally: Tally
) -> "list[tuple[bytes, array[float]]]":
    """A few cliques that hold this node and the neighbour `first`."""
    if first not in partners:
        return []
    common = _beside(view, partners, first)
    drawn, usable = [], []
    for draw in range(_DRAWS):
        rest = _draw(view, common, 3, scramble(view.address, first, draw))
        if rest is None:
            break
        slots = bytes(sorted(rest + [first]))
        if slots in drawn:
            continue
        drawn.append(slots)
        try:
            weights, noise_m = row(_ranges(view, slots))
        except Unusable as error:
            tally.set_aside[error.args[0]] = tally.set_aside.get(error.args[0], 0) + 1
            continue
        usable.append((slots, array("f", weights + [noise_m])))
        if len(usable) == _ENOUGH:
            break
    tally.usable += len(usable)
    return usable


def _draw(view: "View", slots: list[int], count: int, lot: int) -> list[int] | None:
    """Some `count` of the slots that all range each other. None only if there are no such."""
    if not count:
        return []
    left = list(slots)
    while len(left) >= count:
        slot = left.pop(scramble(lot, count, len(left)) % len(left))
        rest = _draw(view, _beside(view, left, slot), count - 1, lot)
        if rest is not None:
            return rest + [slot]
    return None


def _beside(view: "View", slots: list[int], slot: int) -> list[int]:
    return [other for other in slots if other != slot and view.between(slot, other)]


def _ranges(view: "View", slots: bytes) -> list[list[float]]:
    own = [[0.0] + [view.range_m[slot] for slot in slots]]
    return own + [
        [view.range_m[a]] + [view.between(a, b) if a != b else 0.0 for b in slots] for a in slots
    ]
