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
    from ....hints import Talk, Vector
    from ..refine.candidate import Candidate

_SAMPLES = 8  # each error is one standard deviation, its sign one bit of a lot
_LAYOUT = "<32hf"  # as 16-bit integers and a scale, which halves the message
_LARGEST = 32767
_MAX_ROUNDS = 600
_STEADY = 0.7  # change, in spreads, were the last block's rate kept up for as long again


class Samples:
    """An `Iteration` that follows one candidate, and must come after it in the round."""

    def __init__(self, candidate: "Candidate") -> None:
        self._candidate, self._rounds = candidate, 0
        self._motion = Momentum([0.0] * (4 * _SAMPLES))

    def say(self) -> bytes:
        self._rounds += 1
        ahead = self._motion.ahead
        scale = max(max(ahead), -min(ahead), 1e-9) / _LARGEST
        return pack(_LAYOUT, *([round(value / scale) for value in ahead] + [scale]))

    def hear(self, inbox: list[bytes], start: int) -> None:
        around = self._candidate.neighbourhood()
        state, weights = self._candidate.state(), array("f")
        factors = around.linearise(state, weights)[0]
        view, own, tie = around.component.view, list(self._motion.ahead), around.tie
        descent = [0.0] * len(own)
        for link, weight in zip(around.links, weights):
            x, y, z = scaled(minus(state, link), 1 / (distance(state, link) + 1e-9))
            theirs, peer = unpack_from(_LAYOUT, inbox[link[6]], start), view.peers[link[6]]
            scale, signs = theirs[-1], scramble(min(view.address, peer), max(view.address, peer), 2)
            error, gap = sqrt(weight), sqrt(tie) * (1 if peer > view.address else -1)
            for i in range(0, len(own), 4):
                j, k, o = i + 1, i + 2, i + 3
                their_offset = scale * theirs[o]
                unmet = scale * (x * theirs[i] + y * theirs[j] + z * theirs[k]) - their_offset
                unmet -= x * own[i] + y * own[j] + z * own[k] + own[o]
                force = weight * unmet + (error if signs & 1 else -error)
                descent[i] += force * x
                descent[j] += force * y
                descent[k] += force * z
                descent[o] += force + tie * (their_offset - own[o]) + (gap if signs & 2 else -gap)
                signs >>= 2
        # The priors are in error too: the height's, and the common offset's.
        height = 0.0 if around.precision[2] == HELD else around.precision[2]
        signs = scramble(view.address, 5)
        step: list[float] = []
        for i in range(0, len(own), 4):
            descent[i + 2] += sqrt(height) * (1 if signs & 1 else -1) - height * own[i + 2]
            descent[i + 3] += (
                sqrt(around.common) * (1 if signs & 2 else -1) - around.common * own[i + 3]
            )
            step.extend(solve(factors, descent[i : i + 4]))
            signs >>= 2
        if is_sane(step):
            self._motion.advance(step)

    def variances_m2(self) -> "Vector":
        """Of x, y, z and the offset."""
        values = self._motion.settled
        return [
            sum([values[i] ** 2 for i in range(k, len(values), 4)]) / _SAMPLES for k in range(4)
        ]

    def settle(self) -> "Talk[None]":
        """Refine until the samples have stopped spreading, and the map has stopped moving."""
        candidate, unrest = self._candidate, 1e9
        while self._rounds < _MAX_ROUNDS:
            began, state, before_m = self._rounds, candidate.state(), self._spread_m()
            mean = (yield from refine([candidate], [self], unrest)) / candidate.component.tree.size
            if mean <= _STEADY and at_rest(candidate):
                return
            change_m = self._spread_m() - before_m + distance(state, candidate.state())
            unrest = change_m / self._spread_m() * began / (self._rounds - began)

    def _spread_m(self) -> float:
        return sqrt(sum(self.variances_m2())) + 1e-6
