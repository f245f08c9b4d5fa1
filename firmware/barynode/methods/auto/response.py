"""How the whole map would move if the ranges changed: the linearised problem, solved alongside."""

from array import array
from struct import pack, unpack_from

from ...geometry.symmetric import times
from ...geometry.vectors import is_sane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...geometry.table import Table
    from ...hints import Vector


class Response:
    """This node's displacement in each of `copies` problems."""

    def __init__(self, copies: int) -> None:
        self.layout = "<%df" % (3 * copies)
        self.ahead = array("f", bytes(12 * copies))  # Nesterov's look-ahead, which is broadcast
        self.settled = array("f", bytes(12 * copies))

    def clear(self) -> None:
        for i in range(len(self.ahead)):
            self.ahead[i] = self.settled[i] = 0.0

    def say(self) -> bytes:
        return pack(self.layout, *self.ahead)

    def step(
        self,
        rows: "Table",
        compliance: "Vector",
        momentum: float,
        inbox: list[bytes],
        start: int,
        change: "Callable[[int, float], Vector]",
    ) -> None:
        """`change(slot, weight)` is how much longer that link is in each copy."""
        own, layout = list(self.ahead), self.layout
        pull = [0.0] * len(own)
        for x, y, z, weight, _, slot in rows:
            theirs = unpack_from(layout, inbox[slot], start)
            i = 0
            for unmet in change(slot, weight):
                j, k = i + 1, i + 2
                unmet -= x * (own[i] - theirs[i]) + y * (own[j] - theirs[j])
                unmet = weight * (unmet - z * (own[k] - theirs[k]))
                pull[i] += unmet * x
                pull[j] += unmet * y
                pull[k] += unmet * z
                i += 3
        if not is_sane(pull):
            return
        for i in range(0, len(own), 3):
            for axis, step in enumerate(times(compliance, pull[i : i + 3])):
                value = own[i + axis] + step / 2
                self.ahead[i + axis] = value + momentum * (value - self.settled[i + axis])
                self.settled[i + axis] = value
