"""Monte Carlo samples of the map's error: the linearised problem, solved for made-up errors.

A node's own block treats its neighbours as exact. The samples pass their errors from node to node
as the real ones pass, so their spread is the marginal one.
"""

from array import array
from math import sqrt
from struct import pack, unpack_from

from ....geometry.cholesky import solve
from ....geometry.scramble import scramble
from ....geometry.vectors import distance, is_sane, minus, scaled
from ..refine.momentum import Momentum
from ..refine.neighbourhood import HELD
from ..refine.selection import at_rest, refine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ....consensus.iteration import Iteration
    from ....hints import Talk, Vector
    from ..refine.candidate import Candidate

_SAMPLES = 8  # each error is one standard deviation, its sign one bit of a hash
_LAYOUT = "<32hf"  # as 16-bit integers and a scale, which halves the message
_LARGEST = 32767
_MAX_ROUNDS = 600
_LEAST_SHARE = 0.2  # of the run: modes that were slow in the map are as slow to show in samples
_LINEAR_ROUNDS = 8  # for which one linearisation serves, as the map has all but settled
_STEADY = 0.7  # change, in spreads, were the last block's rate kept up for as long again


class _Problem:
    """This node's part of the linearised problem, and the forces of the made-up errors on it."""

    def __init__(self, candidate: "Candidate") -> None:
        around, state, weights = candidate.neighbourhood(), candidate.state(), array("f")
        self.factors, _, self.damping = around.linearise(state, weights)
        self.slots, self.tie = around.links.slots, around.tie
        self.rows = array("f")  # each link's direction and weight
        errors = self.errors = array("f", bytes(16 * _SAMPLES))
        view = around.component.view
        for link, weight in zip(around.links, weights):
            direction = scaled(minus(state, link), 1 / (distance(state, link) + 1e-9))
            self.rows.extend(array("f", direction))
            self.rows.append(weight)
            peer, error = view.peers[link[6]], sqrt(weight)
            signs = scramble(min(view.address, peer), max(view.address, peer), 2)
            gap = sqrt(around.tie) * (1 if peer > view.address else -1)
            _add_by_lot(errors, signs, enumerate(list(scaled(direction, error)) + [error]))
            _add_by_lot(errors, signs >> 1, [(3, gap)])
        # The priors are in error too: the height's, and the common offset's.
        height = 0.0 if around.precision[2] == HELD else around.precision[2]
        signs = scramble(view.address, 5)
        _add_by_lot(errors, signs, [(2, sqrt(height))])
        _add_by_lot(errors, signs >> 1, [(3, sqrt(around.common))])


def _add_by_lot(errors: "array[float]", signs: int, forces: "Iterable[tuple[int, float]]") -> None:
    """Add these (axis, force) to each sample, or subtract them, as every other bit says."""
    for axis, force in forces:
        for sample in range(_SAMPLES):
            at = sample << 2 | axis
            errors[at] = errors[at] + force if signs >> (sample << 1) & 1 else errors[at] - force


class Samples:
    """An `Iteration` that follows one candidate, and must come after it in the round."""

    _problem: _Problem

    def __init__(self, candidate: "Candidate") -> None:
        self._candidate, self._rounds, self._unrest, self.settled = candidate, 0, 1e9, False
        self._motion = Momentum([0.0] * (4 * _SAMPLES))

    def say(self) -> bytes:
        self._rounds += 1
        ahead = self._motion.ahead
        scale = max(max(ahead), -min(ahead), 1e-9) / _LARGEST
        return pack(_LAYOUT, *([round(value / scale) for value in ahead] + [scale]))

    def hear(self, inbox: list[bytes], start: int) -> None:
        if self._rounds % _LINEAR_ROUNDS == 1:
            self._problem = _Problem(self._candidate)
        problem, own = self._problem, self._motion.ahead
        forces, rows = list(problem.errors), problem.rows
        for k, slot in enumerate(problem.slots):
            theirs, at = unpack_from(_LAYOUT, inbox[slot], start), k << 2
            x, y, z = rows[at], rows[at | 1], rows[at | 2]
            weight, tie = theirs[-1] * rows[at | 3], theirs[-1] * problem.tie
            for i in range(0, len(own), 4):
                offset = theirs[i | 3]
                pull = weight * (x * theirs[i] + y * theirs[i | 1] + z * theirs[i | 2] - offset)
                forces[i] += pull * x
                forces[i | 1] += pull * y
                forces[i | 2] += pull * z
                forces[i | 3] += pull + tie * offset
        step: list[float] = []
        for i in range(0, len(own), 4):
            for j in range(i, i + 3):
                forces[j] += problem.damping * own[j]
            balanced = solve(problem.factors, forces[i : i + 4])
            step.extend([balanced[j] - own[i | j] for j in range(4)])
        if is_sane(step):
            self._motion.advance(step)

    def variances_m2(self) -> "Vector":
        """Of x, y, z and the offset."""
        errors_m, starts = self._motion.settled, range(0, 4 * _SAMPLES, 4)
        return [sum([errors_m[at | axis] ** 2 for at in starts]) / _SAMPLES for axis in range(4)]

    def refine(self, others: "list[Iteration]", extra: "list[float]") -> "Talk[Vector]":
        """One block, and `extra`'s sums. It shows whether the samples and the map have settled."""
        candidate, began, before_m = self._candidate, self._rounds, self._spread_m()
        state = candidate.state()
        sums = yield from refine([candidate], others + [self], [self._unrest] + extra)
        steady = sums[0] <= _STEADY * candidate.component.tree.size and at_rest(candidate)
        steady &= self._rounds >= _LEAST_SHARE * candidate.component.view.round
        self.settled = steady or self._rounds >= _MAX_ROUNDS
        change_m = self._spread_m() - before_m + distance(state, candidate.state())
        self._unrest = change_m / self._spread_m() * self._rounds / (self._rounds - began)
        return sums[1:]

    def _spread_m(self) -> float:
        return sqrt(sum(self.variances_m2())) + 1e-6
