"""Local Sum (Subalgorithm LS): products with a matrix whose rows are spread over the nodes."""

from array import array
from struct import pack, unpack_from

from ..geometry.vectors import is_sane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Talk, Vector

_MAX_COLUMNS = 3  # wider vectors go in parts
# The second exchange holds a value per neighbour and column. It takes a second round rather than
# outgrow a frame, as everyone has to keep such a message from each of 32 neighbours.
_SEATS = 32
_VALUES_PER_ROUND = 48


class Rows:
    """One node's rows of M. Each spans the node and four neighbours, and sums to zero.

    A node holds x as one value per column. With a `modulus`, all values are integers modulo it.
    """

    def __init__(self, seats: bytes, modulus: int = 0) -> None:
        self.seats = seats  # by slot: this node's own slot in that neighbour's list
        self.modulus = modulus
        self.members = bytearray()  # four slots a row
        self._code = "i" if modulus else "f"
        self.weights: array[float] = array(self._code)  # five a row, this node's first

    def __len__(self) -> int:
        return len(self.members) // 4

    def add(self, slots: "bytes | bytearray", weights: "Vector") -> None:
        self.members.extend(slots)
        self.weights.extend(array(self._code, self._reduced(weights)))

    def slots(self, row: int) -> bytearray:
        return self.members[4 * row : 4 * row + 4]

    def ls(self, x: "Vector") -> "Talk[Vector]":
        """This node's part of M'M x, in two exchanges."""
        y: list[float] = []
        for start in range(0, len(x), _MAX_COLUMNS):
            part = x[start : start + _MAX_COLUMNS]
            y += yield from self.gather((yield from self.apply(part)), len(part))
        return y

    def apply(self, x: "Vector") -> "Talk[array[float]]":
        """The first exchange: this node's rows of M x, one after the other."""
        inbox = yield pack(self._layout(len(x)), *x)
        heard = [self._read(message, 0, len(x)) for message in inbox]
        xi: array[float] = array(self._code)
        for row in range(len(self)):
            others = [heard[slot] for slot in self.slots(row)]
            totals: list[float] = [0] * len(x)
            if all(others):
                for weight, theirs in zip(self.weights[5 * row + 1 : 5 * row + 5], others):
                    # Differences from this node keep the digits that the sum would cancel.
                    totals = [t + weight * (b - a) for t, a, b in zip(totals, x, theirs)]
            xi.extend(array(self._code, self._reduced(totals)))
        return xi

    def gather(self, xi: "Vector", columns: int) -> "Talk[Vector]":
        """The second exchange: this node's part of M' xi."""
        return self._deal(self.weights, xi, columns)

    def diagonal(self) -> "Talk[float]":
        """This node's entry on the diagonal of M'M, which is 0 if it is in nobody's row."""
        squares = array("f", [weight * weight for weight in self.weights])
        return (yield from self._deal(squares, [1.0] * len(self), 1))[0]

    def _deal(self, weights: "Vector", xi: "Vector", columns: int) -> "Talk[Vector]":
        shares = self._shares(weights, xi, columns)
        y: list[float] = [0] * columns
        for row in range(len(self)):
            y = [y[c] + weights[5 * row] * xi[row * columns + c] for c in range(columns)]
        step = _VALUES_PER_ROUND // columns
        for first in range(0, _SEATS, step):
            part = shares[4 * columns * first : 4 * columns * (first + step)]
            for seat, message in zip(self.seats, (yield part)):
                share = self._read(message, seat - first, columns)
                if share:
                    y = [total + value for total, value in zip(y, share)]
        return self._reduced(y)

    def _shares(self, weights: "Vector", xi: "Vector", columns: int) -> bytes:
        """What this node's rows add to each neighbour's result, in the order of their slots."""
        if not self.members:
            return b""
        shares: list[float] = [0] * (columns * (max(self.members) + 1))
        for place, slot in enumerate(self.members):
            row = place // 4
            weight = weights[place + row + 1]
            for column in range(columns):
                shares[slot * columns + column] += weight * xi[row * columns + column]
        return pack(self._layout(len(shares)), *self._reduced(shares))

    def _read(self, message: bytes, seat: int, columns: int) -> "Vector":
        """The values at a seat of the message, or none if they are missing or not finite."""
        if not 0 <= 4 * columns * seat <= len(message) - 4 * columns:
            return ()
        values = unpack_from(self._layout(columns), message, 4 * columns * seat)
        return values if is_sane(values) else ()

    def _layout(self, count: int) -> str:
        return "<%d%s" % (count, self._code)

    def _reduced(self, values: "Vector") -> "Vector":
        return [value % self.modulus for value in values] if self.modulus else values


def find_seats(address: int, peers: list[int]) -> "Talk[bytes]":
    """This node's slot at each neighbour, so that the second exchange needs no addresses."""
    inbox = yield pack("<%dH" % len(peers), *peers)
    lists = (unpack_from("<%dH" % (len(message) // 2), message) for message in inbox)
    return bytes([theirs.index(address) if address in theirs else 255 for theirs in lists])
