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


_LARGEST = 32767
_LIMIT = 1e6


class Response:
    """This node's displacement in each of `copies` problems.

    It travels as 16-bit integers and one scale, which halves the message and allocates no floats.
    """

    def __init__(self, copies: int) -> None:
        self._layout = "<%dhf" % (3 * copies)
        self.ahead = array("f", bytes(12 * copies))  # Nesterov's look-ahead, which is broadcast
        self.settled = array("f", bytes(12 * copies))

    def say(self) -> bytes:
        scale = max(max(self.ahead), -min(self.ahead), 1e-9) / _LARGEST
        return pack(self._layout, *([round(value / scale) for value in self.ahead] + [scale]))

    def read(self, message: bytes, start: int) -> "Vector":
        """A neighbour's values, still to be multiplied by the last."""
        return unpack_from(self._layout, message, start)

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
        own = list(self.ahead)
        pull = [0.0] * len(own)
        for x, y, z, weight, _, slot in rows:
            theirs = self.read(inbox[slot], start)
            scale, i = theirs[-1], 0
            for unmet in change(slot, weight):
                j, k = i + 1, i + 2
                unmet += scale * (x * theirs[i] + y * theirs[j] + z * theirs[k])
                unmet = weight * (unmet - x * own[i] - y * own[j] - z * own[k])
                pull[i] += unmet * x
                pull[j] += unmet * y
                pull[k] += unmet * z
                i += 3
        if not is_sane(pull):
            return  # a neighbour has said NaN or infinity
        for i in range(0, len(own), 3):
            for axis, step in enumerate(times(compliance, pull[i : i + 3])):
                value = max(-_LIMIT, min(_LIMIT, own[i + axis] + step / 2))
                self.ahead[i + axis] = value + momentum * (value - self.settled[i + axis])
                self.settled[i + axis] = value
