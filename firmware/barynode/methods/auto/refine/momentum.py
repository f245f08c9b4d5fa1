"""Accelerated block Jacobi: every node takes a share of its own Newton step, with momentum."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Vector

# Neighbours move too, which can double a step's effect. Stability then needs
# share * (1 + 2 * look-ahead) < 1; a smaller look-ahead than Nesterov's allows a larger share.
_SHARE = 0.6
_LOOK_AHEAD = 0.3


class Momentum:
    def __init__(self, values: "Vector") -> None:
        self.settled = array("f", values)
        self.ahead = array("f", values)  # what is broadcast, and where the next step is taken
        self._velocity = array("f", bytes(4 * len(values)))
        self.steps = 0

    def advance(self, step: "Vector") -> None:
        self.steps += 1
        kept = (self.steps - 1) / (self.steps + 2)  # Nesterov's schedule
        share, look_ahead = _SHARE * (1 + kept), _LOOK_AHEAD * kept
        for i, change in enumerate(step):
            velocity = self._velocity[i] = kept * self._velocity[i] + share * change
            self.settled[i] += velocity
            self.ahead[i] = self.settled[i] + look_ahead * velocity
