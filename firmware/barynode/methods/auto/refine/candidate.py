"""One candidate map, as one node holds it, and the step that improves it in each round."""

from array import array
from collections import namedtuple
from math import log
from struct import pack

from ....geometry.cholesky import inverse_diagonal, solve
from ....geometry.links import Links
from ....geometry.scramble import scramble
from ....geometry.vectors import ORIGIN, distance, dot, is_sane
from .model import link_noises_m
from .momentum import Momentum
from .neighbourhood import HELD, Neighbourhood
from .scales import TALLY_LENGTH, Tally

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ....hints import Vector
    from ..component import Component
    from .scales import Scales

UNPLACED = 3e38  # in place of x; y then carries the node's claim to be placed next
# How many nodes have no place, have a link that seems blocked, are anchors that fit few of their
# links, or are far from where the leading candidate has them.
Counts = namedtuple("Counts", "unplaced suspect strained_anchors apart")
COUNTS_LENGTH = 4
SUSPECT_CHANCE = 0.1  # that a link is clear, below which it is named and holds nothing

_STATE = "<4f"  # x, y, z and the board's offset
_STATE_BYTES = 16
_TOO_FAR = 0x4E  # the top byte of a float32 from 5e8 up, its sign aside
_BRAKED_STEPS = 4  # whose momentum is kept while neighbours still arrive, or after an overshoot
_RELOCATION_PERIOD = 5  # rounds
_POOR_NATS_PER_LINK = 0.4  # a node that fits better is not worth relocating
_RELOCATION_NATS = 1.0  # by which another position must be better
_APART_SIGMAS = 4.0
_STRAINED_SHARE = 0.3  # of a node's links; chance seldom blocks so many


def _is_placed(said: bytes, at: int) -> bool:
    """Not if its state holds `UNPLACED`, NaN or infinity. By the bytes, which makes no garbage."""
    x, y, z = said[at | 3] & 0x7F, said[at | 7] & 0x7F, said[at | 11] & 0x7F
    return max(x, y, z, said[at | 15] & 0x7F) < _TOO_FAR


def _is_better(around: Neighbourhood, fit: "tuple[float, Vector]", state: "Vector") -> bool:
    return around.are_distinct(state, fit[1]) and fit[0] < around.cost(state) - _RELOCATION_NATS


class Candidate:
    """An `Iteration`. It is `pinned` once the anchors are held, and in its own frame before."""

    def __init__(
        self, component: "Component", scales: "Scales", pinned: bool, point: "Vector | None"
    ) -> None:
        self.component, self.pinned = component, pinned
        self.rescale(scales)
        self.counts = Counts(1, 0, 0, 0)
        self.cost = self.gain = 1e30  # `gain` is what the last block took off the cost
        self.variance_m2 = 0.0  # of this node's position, were its neighbours exact
        self.join: Callable[[Candidate], None] | None = None  # how it gets placed, until it is
        self.claim = 0.0
        self._heard = array("f")  # the neighbours' states, by slot
        self._placed = b""  # their slots
        self._better: Vector | None = None  # a state that it will move to, if that still fits
        self._motion: Momentum | None = None
        self._said: Vector | None = None  # the state that belongs with theirs
        if point or (pinned and component.anchor):
            self.place(point or ORIGIN)

    def rescale(self, scales: "Scales") -> None:
        self.scales = scales
        self._per_m = array("f", [1 / noise_m for noise_m in link_noises_m(self.component, scales)])

    def state(self) -> "Vector":
        return list(self._motion.settled) if self._motion else ORIGIN + (0.0,)

    def place(self, point: "Vector") -> None:
        if is_sane(point):
            self._motion = Momentum(self.neighbourhood().state_at(point))

    def brake(self) -> None:
        if self._motion:
            self._motion.steps = min(self._motion.steps, _BRAKED_STEPS)

    def claims(self) -> list[float]:
        """Those of the neighbours that are not yet placed."""
        heard = self._heard
        return [heard[at + 1] for at in range(0, len(heard), 4) if heard[at] > UNPLACED / 2]

    def neighbourhood(self, cautious: bool = False) -> Neighbourhood:
        """Of the placed neighbours."""
        noise_m, per_m = self.scales.noise_m, self._per_m
        if cautious:
            noise_m = self.scales.cautious_noise_m
            per_m = array("f", [per * self.scales.noise_m / noise_m for per in per_m])
        links = Links(self._heard, self.component.view.range_m, per_m, self._placed)
        return Neighbourhood(self.component, self.scales, noise_m, links, self.pinned)

    def say(self) -> bytes:
        self._said = list(self._motion.ahead) if self._motion else None
        return pack(_STATE, *(self._said or (UNPLACED, self.claim, 0, 0)))

    def hear(self, inbox: list[bytes], start: int) -> None:
        said = b"".join([message[start : start + _STATE_BYTES] for message in inbox])
        self._heard = array("f", said)
        self._placed = bytes([slot for slot in range(len(inbox)) if _is_placed(said, slot << 4)])
        if self._motion and self._said:
            self._step(self._motion, self._said)
        elif self.join:
            self.join(self)

    def _step(self, motion: Momentum, state: "Vector") -> None:
        around = self.neighbourhood()
        if not self._relocate(around, state):
            factors, descent, _ = around.linearise(state)
            step = solve(factors, descent)
            if len(around.links) < len(self._per_m):
                self.brake()
            if is_sane(step):
                motion.advance(step)

    def _relocate(self, around: Neighbourhood, state: "Vector") -> bool:
        """Leave a poor local minimum, usually the wrong mirror image, for a better one.

        All nodes search in the same round, as a round waits for its slowest. They then move in
        turns, or they would jump on stale positions.
        """
        view, links = self.component.view, around.links
        phase = view.round % _RELOCATION_PERIOD
        if len(links) < 3 or around.precision[0] == HELD:
            return False
        fit = None
        if phase == 0 and around.cost(state) > _POOR_NATS_PER_LINK * len(links):
            # From a random three quarters of the links, which may leave out those that mislead.
            drawn = [slot for slot in links.slots if scramble(view.round, view.address, slot) % 4]
            fit = around.images(links.only(drawn) if len(drawn) > 3 else links)[0]
            self._better = fit[1] if _is_better(around, fit, state) else None
        if not self._better or phase != view.address % _RELOCATION_PERIOD:
            return False
        fit, self._better = fit or around.fit(self._better), None
        if _is_better(around, fit, state):
            self.place(fit[1])
            return True
        return False

    def tally(self, leader: "Candidate") -> "tuple[Counts, Tally]":
        """This node's shares. Each link is counted half at each of its ends."""
        state, around, scales = self._said, self.neighbourhood(), self.scales
        if not state:
            return Counts(1, 0, 0, 0), Tally(*[0] * TALLY_LENGTH)
        clear = square = cost = gap_m2 = 0.0
        doubted = False
        for link, sigmas in zip(around.links, around.residuals(state)):
            density, chance, weight, _ = around.judge(sigmas)
            clear += chance
            doubted |= chance < SUSPECT_CHANCE
            square += weight * sigmas * sigmas
            cost -= log(density * link[5])
            gap_m2 += (state[3] - link[3]) ** 2
        # Occam's factor, by Laplace's approximation: what the ranges have fixed has to be paid for.
        factors = around.linearise(state)[0]
        priors = [precision + around.vague for precision in around.precision]
        occam = sum([log(pivot / prior) for pivot, prior in zip(factors, priors)]) / 2
        variances_m2 = inverse_diagonal(factors)
        fitted = [max(0.0, 1 - m2 * prior) for m2, prior in zip(variances_m2, priors)]
        free_height = 0 < around.precision[2] < HELD
        height_m = (state[2] - scales.level_m) * free_height

        self.variance_m2 = sum(variances_m2[:3]) + scales.noise_m**2 / max(clear, 1)
        near_m2 = _APART_SIGMAS**2 * min(self.variance_m2, leader.variance_m2)
        strained = clear < (1 - _STRAINED_SHARE) * len(around.links)
        counts = Counts(
            unplaced=0,
            suspect=doubted,
            strained_anchors=strained and around.precision[0] == HELD,
            apart=distance(state, leader._said or state) ** 2 > near_m2,
        )
        return counts, Tally(
            links=len(around.links) / 2,
            clear=clear / 2,
            residual_m2=square / 2 * scales.noise_m**2,
            fitted=min(sum(fitted), clear),
            heights=free_height,
            height_m=height_m,
            height_m2=height_m**2,
            fitted_heights=fitted[2] * free_height,
            offset_m=state[3],
            offset_gap_m2=gap_m2 / 2,
            fitted_offsets=fitted[3],
            cost=cost / 2 + occam + around.side_cost(state),
            x_m=state[0],
            y_m=state[1],
            z_m=state[2],
            norm_m2=dot(state, state),
        )
