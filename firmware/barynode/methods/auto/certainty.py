"""Which nodes have only one position. No covariance sees a mirror image, so this looks for them.

Certainty grows like the map did: a node is sure when its sure neighbours rule out its image.
Where that stalls, each doubtful wing looks at what it hangs from (wings.py).
"""

from ...geometry.multilateration import mirror_image, misfit
from ...geometry.table import Table
from ...geometry.vectors import ORIGIN, distance
from . import stages
from .riders import carry
from .standing import TIE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from .shape import Shape

# What the count of good neighbours alone allows.
LOOSE, MIRRORED, BRACED = range(3)
_SURE = 4
_SUSPECT_SIGMAS = 4.0
_MAX_WING_TESTS = 16


def suspect_slots(shape: "Shape") -> list[int]:
    rows = shape.rows(shape.point or ORIGIN)
    limit_m = _SUSPECT_SIGMAS * max(shape.noise_m, shape.piece.stated_noise_m)
    limit_m = max(limit_m, 10 * shape.piece.least_noise_m)
    return [row[5] for row in rows if abs(row[4]) * shape.piece.trust[row[5]] > limit_m]


class Certainty:
    """A rider of one byte: the node's bracing, and whether it is sure."""

    def __init__(self, shape: "Shape", sure: bool) -> None:
        self.shape = shape
        self.needed = 3 if shape.held else 4
        self.bracing = BRACED
        self.sure = sure
        self.image: Vector | None = None  # where else the node's wing could put it
        self.good = 0
        self._suspects = suspect_slots(shape)
        self._states: list[int] = []
        self._tested = 0
        self._changed = True

    def say(self) -> bytes:
        return bytes((self.bracing | _SURE * self.sure,))

    def hear(self, inbox: list[bytes], start: int) -> None:
        shape, before = self.shape, self.say()
        states = self._states = [message[start] for message in inbox]
        for slot in self._suspects:
            states[slot] = LOOSE
        self.good = sum([state % _SURE >= MIRRORED for state in states])
        braced = sum([state % _SURE == BRACED for state in states])
        needed = self.needed
        if not shape.framed and shape.piece.size > 2:
            needed = min(needed, shape.piece.size - 1)  # a lone simplex has one shape
        if braced < needed and not shape.pinned:
            self.bracing = min(self.bracing, MIRRORED if self.good >= needed - 1 else LOOSE)
            self.sure = False
        elif not self.sure and shape.point:
            supports = self.supports()
            if len(supports) >= self.needed and len(supports) != self._tested:
                self._tested = len(supports)
                self.sure = other_image(shape, shape.point, supports) is None
        self._changed = self.say() != before

    def tally(self) -> "Vector":
        """Nodes that have just changed, sure nodes, sure anchors, and members of wings."""
        return self._changed, self.sure, self.sure and self.shape.pinned, self.in_wing()

    def in_wing(self) -> bool:
        return self.doubtful() and BRACED in self._states

    def firm_spheres(self) -> "Table":
        """The neighbours that this node can lean on."""
        least = BRACED if self.bracing == BRACED else MIRRORED
        return Table(s for s in self.shape.spheres() if self._states[s[5]] % _SURE >= least)

    def doubtful(self) -> bool:
        return self.bracing == BRACED and not self.sure

    def supports(self) -> "Table":
        return Table(s for s in self.shape.spheres() if self._states[s[5]] == BRACED | _SURE)


def other_image(shape: "Shape", point: "Vector", spheres: "Table") -> "Vector | None":
    """A distinct position that fits these neighbours about as well, if there is one."""
    # In a lone simplex, to mirror one node is to mirror the whole map.
    if len(spheres) < 2 or (not shape.framed and shape.piece.size <= (3 if shape.held else 4)):
        return None
    loss = shape.loss(shape.noise_for_bounds_m())
    there_misfit, there = mirror_image(point, spheres, loss, shape.held)
    if there_misfit > misfit(point, spheres, loss) + TIE:
        return None
    # With no ridge between the two, they are one broad minimum, which the bounds cover.
    between = [(a + b) / 2 for a, b in zip(point, there)]
    ridge = misfit(between, spheres, loss) - max(there_misfit, misfit(point, spheres, loss))
    return there if ridge > 0.1 and distance(point, there) > 3 * loss.noise_m else None


def certify(shape: "Shape") -> "Talk[Certainty]":
    """Grow certainty from the seed clique or, if that misses the anchors, from them."""
    piece = shape.piece
    certainty = Certainty(shape, bool(piece.seed) and piece.seed_size >= (3 if shape.flat else 4))

    def spread() -> "Talk[Vector]":
        while True:
            yield from piece.lead_in((shape, certainty))
            totals = yield from carry(piece.tree.sum(certainty.tally()), (shape, certainty))
            if not totals[0]:
                return totals

    _, sure, sure_anchors, in_wings = yield from spread()
    founding = False
    if shape.framed:
        if sure_anchors < min(shape.pins, 3 if shape.flat else 5):
            certainty, founding = Certainty(shape, False), True
        if founding or sure_anchors < piece.anchors:
            certainty.sure |= shape.pinned
            _, sure, _, in_wings = yield from spread()
    elif not sure:
        certainty.sure = piece.tree.depth == 0
        _, sure, _, in_wings = yield from spread()

    for _ in range(_MAX_WING_TESTS):
        if not in_wings:
            break
        founding = sure <= piece.anchors if shape.framed else sure < (3 if shape.flat else 4)
        before = sure
        yield from stages.test_wing(certainty, founding)
        _, sure, _, in_wings = yield from spread()
        if sure <= before:
            break
    return certainty
