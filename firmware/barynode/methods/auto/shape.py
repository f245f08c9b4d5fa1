"""One candidate map, as one node holds it, and the refinement that improves it each round."""

from math import sqrt
from struct import pack, unpack_from

from ...geometry.multilateration import Loss, images, linearise, misfit
from ...geometry.symmetric import ZERO, inverse, plus_outer, times
from ...geometry.vectors import ORIGIN, UP, distance, dot, is_sane, minus, moved
from .piece import known_height_m
from .response import Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...geometry.multilateration import Row, Sphere
    from ...hints import Vector
    from .piece import Piece

UNPLACED = 3e38  # in place of x; y then carries the node's claim to be placed next
TALLY_LENGTH = 13

_GROWING_MOMENTUM = 0.5
_CLIP_SIGMAS = 2.0
_TAIL_SIGMAS = 8.0
_RELIEF_M = 0.3  # how far the nodes of a flat site are expected to be from its plane
_JUMP_MARGIN = 3.0  # chi-squared by which another position must fit better
_JUMP_PERIOD = 6
_OFFSET_PRIOR_M = 0.5
_MAX_OFFSET_M = 1.5
_OFFSET_SIGMAS = 1.5  # an offset smaller than this is left alone


class Shape:
    def __init__(self, piece: "Piece", flat: bool, noise_m: float) -> None:
        self.piece = piece
        # The same on every node.
        self.flat = flat
        self.noise_m = noise_m
        self.offset_m = 0.0
        self.offset_sigma_m = _OFFSET_PRIOR_M
        self.complete = False  # every node is placed
        self.blocks = 0  # since then
        self.misfit = 0.0
        self.spare = 0.0  # links beyond those that the coordinates use up
        self.unrest = 0.0  # chi-squared still in motion
        self.strained = 0.0  # nodes that fit few of their links
        self.strained_pins = 0.0
        self.tails = 0.0
        self.relaxed = False  # a flat site's plane attracts the nodes instead of holding them
        self.lift_m = 0.0  # room above and below the plane, lent for folds to open in
        self.pins = 0  # anchors held at their stated positions
        self.framed = False  # they are not all on one line
        self.seconded = False  # another start came to the same map
        self.mirror = False  # this is the worse-fitting of two mirror images
        self.plane: Vector = (0.0, 0.0, 1.0, piece.height_m)  # normal and level, if flat
        self.height_m = self.thickness_m = 0.0  # mean and spread of z

        # This node's own.
        self.point: Vector | None = None  # Nesterov's look-ahead, which is broadcast
        self.held: Vector | None = None
        self.level_m = 0.0
        self.pinned = False
        self.per_offset = Response(1)
        self.join: Callable[[Shape], None] | None = None  # how it gets placed, until it is
        self.claim = 0.0
        self.followers: Callable[[list[Row], Vector, float], None] | None = None
        self.inbox: list[bytes] = []
        self.start = 0
        self.said: Vector | None = None  # the point that belongs with `inbox`
        self._settled: Vector = ORIGIN
        self._steps = 0
        self._unrest_m2 = 0.0
        self.hold()

    def hold(self) -> None:
        """Keep to the known height once the frame has a vertical, or else to a flat site's plane."""
        piece = self.piece
        height_m = known_height_m(piece.view) if piece.levelled else piece.view.height_m
        if height_m is not None and (piece.levelled or self.framed):
            self.held, self.level_m = UP, height_m
        elif self.flat and (piece.view.job.dims == 2 or not piece.levelled):
            self.held, self.level_m = self.plane[:3], self.plane[3]

    def loss(self, noise_m: float = 0.0) -> Loss:
        return Loss(noise_m or self.noise_m, self.piece.tails)

    def pin(self, point: "Vector") -> None:
        self.point, self.pinned = point, True

    def place(self, point: "Vector", as_it_is: bool = False) -> None:
        if self.held and not as_it_is:
            point = moved(point, self.held, self.level_m - dot(point, self.held))
        if is_sane(point):
            self.point = self._settled = point
            self._steps = 0

    def spheres(self) -> "list[Sphere]":
        """The placed neighbours. One that says NaN or infinity counts as unplaced."""
        range_m, trust, offset_m = self.piece.view.range_m, self.piece.trust, self.offset_m
        found = []
        for slot, message in enumerate(self.inbox):
            x, y, z = unpack_from("<3f", message, self.start)
            if abs(x) + abs(y) + abs(z) < 1e9:
                found.append((x, y, z, range_m[slot] - offset_m, trust[slot], slot))
        return found

    def say(self) -> bytes:
        self.said = self.point
        return pack("<3f", *(self.point or (UNPLACED, self.claim, 0))) + self.per_offset.say()

    def hear(self, inbox: list[bytes], start: int) -> None:
        self.inbox, self.start = inbox, start
        if self.point is None:
            if self.join:
                self.join(self)
        elif not self.pinned:
            self._refine(self.point)

    def _refine(self, point: "Vector") -> None:
        """Half of this node's own Gauss-Newton step, since its neighbours move too."""
        spheres = self.spheres()
        self._steps += 1
        turn = (self.piece.view.round + self.piece.view.address) % _JUMP_PERIOD == 0
        if (turn or not self.complete) and not self.lift_m and self._jump(point, spheres):
            return
        block, descent, rows = linearise(point, spheres, self.loss())
        compliance = inverse(block, self.held) if rows else ZERO
        step = times(compliance, descent)
        if self.held and (self.lift_m or (self.relaxed and self.piece.view.height_m is None)):
            spring = (self.noise_m / (self.lift_m or _RELIEF_M)) ** 2
            descent = moved(descent, self.held, spring * (self.level_m - dot(point, self.held)))
            step = times(inverse(plus_outer(block, self.held, spring)), descent)
        limit = self.piece.momentum if self.complete or self.lift_m else _GROWING_MOMENTUM
        momentum = min(limit, self._steps / (self._steps + 2))
        settled = moved(point, step, 0.5)
        velocity = minus(settled, self._settled)
        if is_sane(velocity):
            self.point, self._settled = moved(settled, velocity, momentum), settled
            self._unrest_m2 = dot(step, descent) + dot(velocity, times(block, velocity))
        self.per_offset.step(rows, compliance, momentum, self.inbox, self.start + 12, _longer)
        if self.followers:
            self.followers(rows, compliance, momentum)

    def _jump(self, point: "Vector", spheres: "list[Sphere]") -> bool:
        """Leave a poor local minimum, usually the wrong mirror image, for a better one."""
        present = misfit(point, spheres, self.loss())
        if present < max(_JUMP_MARGIN, 0.8 * len(spheres)) or len(spheres) < 3:
            return False
        best, there = images(spheres, self.loss(), self.held, self.level_m)[0]
        if best > present - _JUMP_MARGIN or distance(point, there) < 5 * self.noise_m:
            return False
        self.place(there)
        self._unrest_m2 = (present - best) * self.noise_m**2
        return True

    def tally(self, common_noise_m: float) -> "Vector":
        """This node's share of what `update` needs. Each link is counted at both its ends."""
        if self.said is None:
            return [0.0] * TALLY_LENGTH
        spheres = self.spheres()
        own = self.per_offset.ahead
        clip_m = _CLIP_SIGMAS * self.noise_m
        error_m = tail_m = evidence = information = 0.0
        beyond = 0
        for x, y, z, weight, residual_m, slot in linearise(self.said, spheres, self.loss())[2]:
            size_m = abs(residual_m) * self.piece.trust[slot]
            error_m += min(size_m, clip_m)
            tail_m += min(size_m, _TAIL_SIGMAS * self.noise_m)
            beyond += size_m > clip_m
            # The part of a common offset that moving the nodes cannot absorb.
            theirs = unpack_from("<3f", self.inbox[slot], self.start + 12)
            shows = 1 - dot((x, y, z), minus(own, theirs))
            evidence += weight * shows * residual_m
            information += weight * shows * shows
        return (
            1,
            0 if self.pinned else min(len(spheres), 2 if self.held else 3),
            len(spheres) / 2,
            error_m / 2,
            misfit(self.said, spheres, self.loss(common_noise_m)) / 2,
            evidence / 2,
            information / 2,
            min(self._unrest_m2 / self.noise_m**2, 10),
            beyond > 1 and beyond >= 0.3 * len(spheres),
            self.said[2] - self.piece.height_m,
            (self.said[2] - self.piece.height_m) ** 2,
            tail_m / 2,
            self.pinned and beyond > max(1, 0.5 * len(spheres)),
        )

    def update(self, totals: "Vector") -> None:
        placed, unknowns, links, error_m, self.misfit, evidence, information = totals[:7]
        self.unrest, self.strained = totals[7:9]
        self.strained_pins = totals[12]
        rise_m = totals[9] / max(placed, 1)
        self.height_m = self.piece.height_m + rise_m
        self.thickness_m = sqrt(max(totals[10] / max(placed, 1) - rise_m * rise_m, 0.0))
        self.complete = placed >= self.piece.size and not self.lift_m
        if self.lift_m:
            self._lower()
        self.blocks += self.complete
        open_motions = (3, 1, 0, 0) if self.flat else (6, 3, 1, 0)
        self.spare = links - unknowns + open_motions[min(self.pins, 3)]
        if self.spare >= (1 if self.complete else 8):
            # The mean absolute residual, clipped against wild links, and scaled up by the share
            # of the errors that the fit has absorbed.
            noise_m = 1.33 * error_m / sqrt(links * self.spare)
            excess = totals[11] / (error_m + 1e-12) - 1
            # A few links cannot show that the tails are light.
            self.tails = min(1.0, 4 * excess + 8 / links)
            noise_m = max(noise_m, self.piece.least_noise_m)
            # While the estimate still falls, wild links are still letting go.
            self.unrest += 20 * max(0.0, 1 - noise_m / self.noise_m - 0.02)
            self.noise_m = noise_m
        if self.complete and self.spare >= 4:
            self._update_offset(evidence, information)

    def _lower(self) -> None:
        self.lift_m *= 0.7
        if self.lift_m < 0.03 * self.piece.range_m:
            self.lift_m = 0.0
            if self.point and not self.pinned:
                self.place(self.point)

    def _update_offset(self, evidence: float, information: float) -> None:
        prior = (self.noise_m / _OFFSET_PRIOR_M) ** 2
        best_m = (self.offset_m * information + evidence) / (information + prior)
        self.offset_sigma_m = self.noise_m / sqrt(information + prior)
        doubt = (_OFFSET_SIGMAS * self.offset_sigma_m) ** 2 / (best_m * best_m + 1e-12)
        offset_m = max(-_MAX_OFFSET_M, min(_MAX_OFFSET_M, best_m * max(0.0, 1 - doubt * doubt)))
        change_m, self.offset_m = offset_m - self.offset_m, offset_m
        self.unrest += information * (change_m / self.noise_m) ** 2
        # Where a node is barely held, the linear prediction is wild.
        if self.point and abs(change_m) * distance(self.per_offset.ahead, ORIGIN) < 1:
            self.point = moved(self.point, self.per_offset.ahead, -change_m)
            self._settled = moved(self._settled, self.per_offset.ahead, -change_m)


def _longer(slot: int, weight: float) -> "Vector":
    return (1.0,)
