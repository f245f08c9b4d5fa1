"""Copies of the linearised problem with made-up range errors, from which the bounds come.

A node's own block treats its neighbours as exact. The copies pass their errors from node to node
as the real ones pass, so their spread is the marginal one.
"""

from array import array
from math import sqrt

from ...geometry.scramble import scramble
from .response import Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...geometry.table import Table
    from ...hints import Vector
    from .piece import Piece

_COPIES = 8
_LEAST_WEIGHT = 0.003


class Copies(Response):
    """A rider that follows one shape, with errors of one sigma and of random sign on each link."""

    def __init__(self, piece: "Piece") -> None:
        super().__init__(_COPIES)
        me = piece.view.address
        self._signs = array("H", [scramble(min(me, p), max(me, p), 2) for p in piece.view.peers])
        self._inbox: list[bytes] = []
        self._start = 0

    def hear(self, inbox: list[bytes], start: int) -> None:
        self._inbox, self._start = inbox, start

    def follow(self, rows: "Table", compliance: "Vector", momentum: float) -> None:
        self.step(rows, compliance, momentum, self._inbox, self._start, self._errors)

    def _errors(self, slot: int, weight: float) -> "Vector":
        signs, longer = self._signs[slot], 1 / sqrt(weight + _LEAST_WEIGHT)
        shorter = -longer
        return [longer if signs >> copy & 1 else shorter for copy in range(_COPIES)]

    def variances(self) -> "Vector":
        """Along x, y and z, for unit noise."""
        values = self.settled
        return [sum([values[i] ** 2 for i in range(a, len(values), 3)]) / _COPIES for a in range(3)]
