"""Flip ambiguity: which nodes have only one position. No covariance sees a mirror image.

Uniqueness spreads as the map grew: a node is unique when its unique neighbours rule out its image.
Where that stalls, each cluster of doubtful nodes looks at the hinge that it hangs on.
"""

from ....consensus.iteration import alongside, idle
from ..refine.candidate import SUSPECT_CHANCE
from ..refine.neighbourhood import HELD
from ..refine.selection import TIE_NATS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Talk, Vector
    from ..refine.candidate import Candidate
    from ..refine.neighbourhood import Neighbourhood
    from .samples import Samples

# What is known of a node. The first three follow from the count of its good neighbours alone.
LOOSE, TWO_IMAGES, BRACED, UNIQUE = range(4)
_RIDGE_NATS = 0.05  # more than rounding
_MAX_HINGE_TESTS = 16


def suspect_slots(candidate: "Candidate") -> list[int]:
    around = candidate.neighbourhood(cautious=True)
    pairs = zip(around.links, around.residuals(candidate.state()))
    return [link[6] for link, sigmas in pairs if around.judge(sigmas)[1] < SUSPECT_CHANCE]


def other_image(around: "Neighbourhood", state: "Vector", planar: bool) -> "Vector | None":
    """A distinct position that fits these neighbours about as well, if there is one."""
    if len(around.links) < 2:
        return None
    if not (planar or around.precision[2] == HELD):
        around.precision[2] = 0.0  # an unusual height is no proof
    here = around.cost(state)
    cost, there = around.mirror_image(state, planar)
    # With no ridge between the two, they are one broad minimum, which the bounds cover.
    ridge = around.cost([(a + b) / 2 for a, b in zip(state, there)]) - max(here, cost)
    distinct = ridge > _RIDGE_NATS and around.are_distinct(state, there)
    return there if distinct and cost < here + TIE_NATS else None


class Flips:
    """An `Iteration` of one byte, which must come after its candidate in the round."""

    def __init__(self, candidate: "Candidate", unique: bool) -> None:
        self.candidate, component = candidate, candidate.component
        # An anchor has to be reached like any node, or it would vouch for a mirrored seed.
        flat = component.levelled or component.is_flat(candidate.scales.relief_m)
        self.planar = flat if component.anchor else candidate.neighbourhood().planar
        self.needed = 3 if self.planar else 4
        # In a lone simplex, to mirror one node is to mirror the whole map.
        self.lone = not component.framed and 2 < component.tree.size <= self.needed
        self.hold = UNIQUE if unique else BRACED
        self.good = 0
        self.image: Vector | None = None  # where else the node's cluster could put it
        self.changed = True
        self._suspects = suspect_slots(candidate)
        self._holds: list[int] = []
        self._tested = 0

    def say(self) -> bytes:
        return bytes((self.hold,))

    def hear(self, inbox: list[bytes], start: int) -> None:
        component, before = self.candidate.component, self.hold
        holds = self._holds = [message[start] for message in inbox]
        for slot in self._suspects:
            holds[slot] = LOOSE
        self.good = sum([hold >= TWO_IMAGES for hold in holds])
        needed = component.tree.size - 1 if self.lone else self.needed
        if sum([hold >= BRACED for hold in holds]) < needed and not component.anchor:
            self.hold = min(self.hold, TWO_IMAGES if self.good >= needed - 1 else LOOSE)
        elif self.hold == BRACED and needed <= holds.count(UNIQUE) != self._tested:
            self._tested = holds.count(UNIQUE)
            if self.lone or not self.image_among(UNIQUE):
                self.hold = UNIQUE
        self.changed = self.hold != before

    def among(self, least_hold: int) -> "Neighbourhood":
        around = self.candidate.neighbourhood(cautious=True)
        return around.among([k for k in around.links.slots if self._holds[k] >= least_hold])

    def image_among(self, least_hold: int) -> "Vector | None":
        around = self.among(least_hold)
        if around.component.anchor:
            around.precision[:3] = [0.0, 0.0, HELD * self.planar]
        return other_image(around, self.candidate.state(), self.planar)

    def in_cluster(self) -> bool:
        return self.hold == BRACED and BRACED in self._holds


def find_flips(candidate: "Candidate", in_seed: bool, samples: "Samples") -> "Talk[Flips]":
    """Spread uniqueness from the seed or, if that misses the anchors, from them."""
    component, flips = candidate.component, Flips(candidate, in_seed)
    anchor, tree = component.anchor is not None, component.tree

    def spread() -> "Talk[Vector]":
        """Returns how many nodes are unique, how many anchors are, and how many are in clusters."""
        yield from alongside(idle(tree.height + 2), [candidate, flips, samples])
        while True:
            unique = flips.hold == UNIQUE
            own: list[float] = [flips.changed, unique, unique and anchor, flips.in_cluster()]
            totals = yield from samples.refine([flips], own)
            if not totals[0]:
                return totals[1:]

    unique, unique_anchors, clustered = yield from spread()
    simplex = 3 if component.is_flat(candidate.scales.relief_m) or component.levelled else 4
    if component.framed and unique_anchors < component.anchors:
        joined = unique_anchors >= min(component.anchors, simplex)
        if anchor or not joined:
            flips = Flips(candidate, anchor)
        if clustered or not joined:
            unique, _, clustered = yield from spread()
    for _ in range(_MAX_HINGE_TESTS):
        if not clustered:
            break
        from .hinges import test_hinge

        founding = unique <= component.anchors if component.framed else unique < simplex
        hinge = flips.among(UNIQUE).links if flips.hold == BRACED else None
        held, flips.image = yield from test_hinge(candidate, hinge, flips.good, founding)
        if held:
            flips.hold = UNIQUE
        before = unique
        unique, _, clustered = yield from spread()
        if unique <= before:
            break
    return flips
