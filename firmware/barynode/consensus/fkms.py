"""Finite-time K-Max-Consensus Sum (Subalgorithm FKMS): a network-wide sum with no leader."""

from array import array
from struct import pack, unpack, unpack_from

from ..geometry.vectors import is_sane
from .kmc import diameter, kmc
from .tree import span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Talk, Vector

# A long vector is summed in parts, so that 32 neighbours' messages fit the heap together. A part
# fills one frame, unless k is so large that this would split the five sums of a CG step.
_FRAME_BYTES = 216
_LEAST_VALUES = 5
_HEAD_BYTES = 6


class Fkms:
    """Sums over one connected piece. All its nodes hold the same attributes but `address`."""

    def __init__(self, address: int, k: int, size: int, diameter: int, piece: int = 0) -> None:
        self.address = address
        self.k = k
        self.size = size
        self.diameter = diameter
        self.piece = piece  # the greatest address in it

    def sum(self, values: "Vector") -> "Talk[Vector]":
        """The totals, bit for bit the same on every node. A share that is not finite counts 0."""
        if not is_sane(values):
            values = [0.0] * len(values)
        totals = array("f")
        step = max(_LEAST_VALUES, 1 + (_FRAME_BYTES // self.k - _HEAD_BYTES) // 4)
        for start in range(0, len(values), step):
            totals.extend((yield from self._sum(values[start : start + step])))
        return totals

    def _sum(self, values: "Vector") -> "Talk[array[float]]":
        own = _entry(self.address, values)
        width = len(own)
        totals = [0.0] * len(values)
        # The paper ends on a KMC that finds nothing left. Knowing the size saves that one.
        for _ in range(0, self.size, self.k):
            best, _ = yield from kmc(own, width, self.k, self.diameter)
            for heard in best:
                added = _values(heard)
                if is_sane(added):
                    totals = [total + value for total, value in zip(totals, added)]
            if own in best:
                own = b""
        return array("f", totals)


def convene(address: int, k: int) -> "Talk[Fkms]":
    """Find the size and diameter of this node's piece, which the paper takes as given."""
    tree = yield from span(address, 0)
    hops = yield from diameter(address, tree.size, 2 * tree.height)
    return Fkms(address, k, tree.size, hops, tree.root)


def _entry(address: int, values: "Vector") -> bytes:
    """Bytes that sort as the paper's pairs do: by the (first) value, then by identifier."""
    high, low = unpack(">HH", pack(">f", values[0]))
    high, low = (high ^ 0xFFFF, low ^ 0xFFFF) if high & 0x8000 else (high ^ 0x8000, low)
    return pack(">3H%df" % (len(values) - 1), high, low, address, *values[1:])


def _values(entry: bytes) -> "Vector":
    high, low = unpack_from(">HH", entry)
    high, low = (high ^ 0x8000, low) if high & 0x8000 else (high ^ 0xFFFF, low ^ 0xFFFF)
    return unpack(">%df" % (len(entry) // 4), pack(">HH", high, low) + entry[_HEAD_BYTES:])
