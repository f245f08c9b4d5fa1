"""One candidate map, as one node holds it, and the refinement that improves it each round."""

from struct import pack, unpack_from

from ...geometry.multilateration import Loss, images, linearise, misfit
from ...geometry.symmetric import ZERO, inverse, plus_outer, times
from ...geometry.table import ENTRY, Table
from ...geometry.vectors import ORIGIN, UP, distance, dot, is_sane, minus, moved
from .piece import known_height_m
from .response import Response
from .standing import CLIP_SIGMAS, TAIL_SIGMAS, TALLY_LENGTH, Standing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...hints import Vector
    from .piece import Piece

_UNPLACED = 3e38  # in place of x; y then carries the node's claim to be placed next
_GROWING_MOMENTUM = 0.5
_MAX_MOMENTUM = 0.995
_RELIEF_M = 0.3  # how far the nodes of a flat site are expected to be from its plane
_JUMP_MARGIN = 3.0  # chi-squared by which another position must fit better
_JUMP_PERIOD = 6


class Shape(Standing):
    """A rider: this node's point in the map, and how a common range offset would move it."""

    point: "Vector | None" = None  # Nesterov's look-ahead, which is broadcast
    held: "Vector | None" = None  # a direction in which the point keeps to `level_m`
    level_m = 0.0
    pinned = False
    join: "Callable[[Shape], None] | None" = None  # how it gets placed, until it is
    claim = 0.0
    gambled = False  # it guessed its side, and others have built on that
    followers: "Callable[[Table, Vector, float], None] | None" = None
    start = 0
    _said: "Vector | None" = None  # the point that belongs with `inbox`
    _settled: "Vector" = ORIGIN
    _steps = 0
    _unrest_m2 = 0.0
    velocity: "Vector" = ORIGIN  # metres per round

    def __init__(self, piece: "Piece", flat: bool, noise_m: float) -> None:
        super().__init__(piece, flat, noise_m)
        self.per_offset = Response(1)
        self.inbox: list[bytes] = []
        self.hold()

    def hold(self) -> None:
        """Keep to a known height once the frame has a vertical, or to a flat site's plane."""
        piece = self.piece
        height_m = known_height_m(piece.view) if piece.levelled else piece.view.height_m
        if height_m is not None and (piece.levelled or self.framed):
            self.held, self.level_m = UP, height_m
        elif self.flat and (piece.view.job.dims == 2 or not piece.levelled):
            self.held, self.level_m = self.plane[:3], self.plane[3]

    def loss(self, noise_m: float = 0.0) -> Loss:
        return Loss(noise_m or max(self.noise_m, self.give_m), self.piece.tails)

    def pin(self, point: "Vector") -> None:
        self.point, self.pinned = point, True

    def place(self, point: "Vector", as_it_is: bool = False) -> None:
        if self.held and not as_it_is:
            point = moved(point, self.held, self.level_m - dot(point, self.held))
        if is_sane(point):
            self.point = self._settled = point
            self._steps = 0

    def spheres(self) -> "Table":
        """The placed neighbours. One that says NaN or infinity counts as unplaced."""
        range_m, trust, offset_m = self.piece.view.range_m, self.piece.trust, self.offset_m
        found = Table()
        for slot, message in enumerate(self.inbox):
            x, y, z = unpack_from("<3f", message, self.start)
            if abs(x) + abs(y) + abs(z) < 1e9:
                found.data.extend(pack(ENTRY, x, y, z, range_m[slot] - offset_m, trust[slot], slot))
        return found

    def rows(self, point: "Vector") -> Table:
        rows = Table()
        linearise(point, self.spheres(), self.loss(), rows)
        return rows

    def say(self) -> bytes:
        self._said = self.point
        self.inbox.clear()
        return pack("<3f", *(self.point or (_UNPLACED, self.claim, 0))) + self.per_offset.say()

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
        rows = Table()
        block, descent = linearise(point, spheres, self.loss(), rows)
        compliance = inverse(block, self.held) if rows else ZERO
        step = times(compliance, descent)
        if self.held and (self.lift_m or (self.relaxed and self.piece.view.height_m is None)):
            spring = (self.noise_m / (self.lift_m or _RELIEF_M)) ** 2
            descent = moved(descent, self.held, spring * (self.level_m - dot(point, self.held)))
            step = times(inverse(plus_outer(block, self.held, spring)), descent)
        limit = _MAX_MOMENTUM if self.complete or self.lift_m else _GROWING_MOMENTUM
        momentum = min(limit, self._steps / (self._steps + 3))
        settled = moved(point, step, 0.5)
        velocity = minus(settled, self._settled)
        if is_sane(velocity):
            self.point, self._settled = moved(settled, velocity, momentum), settled
            self.velocity = velocity
            self._unrest_m2 = dot(step, descent) + dot(velocity, times(block, velocity))
        self.per_offset.step(rows, compliance, momentum, self.inbox, self.start + 12, _longer)
        if self.followers:
            self.followers(rows, compliance, momentum)

    def _jump(self, point: "Vector", spheres: "Table") -> bool:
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
        if self._said is None:
            return [0.0] * TALLY_LENGTH
        spheres = self.spheres()
        own = self.per_offset.ahead
        clip_m = CLIP_SIGMAS * self.noise_m
        error_m = tail_m = evidence = information = 0.0
        beyond = 0
        for x, y, z, weight, residual_m, slot in self.rows(self._said):
            size_m = abs(residual_m) * self.piece.trust[slot]
            error_m += min(size_m, clip_m)
            tail_m += min(size_m, TAIL_SIGMAS * self.noise_m)
            beyond += size_m > clip_m
            # The part of a common offset that moving the nodes cannot absorb.
            theirs = self.per_offset.read(self.inbox[slot], self.start + 12)
            shows = 1 - dot((x, y, z), moved(own, theirs, -theirs[3]))
            evidence += weight * shows * residual_m
            information += weight * shows * shows
        x, y, z = minus(self._said, (0.0, 0.0, self.piece.height_m))
        return (
            1,
            0 if self.pinned else min(len(spheres), 2 if self.held else 3),
            len(spheres) / 2,
            error_m / 2,
            tail_m / 2,
            evidence / 2,
            information / 2,
            misfit(self._said, spheres, self.loss(common_noise_m)) / 2,
            min(self._unrest_m2 / self.noise_m**2, 10),
            beyond > 1 and beyond >= 0.3 * len(spheres),
            self.pinned and beyond > max(1, 0.5 * len(spheres)),
            self.gambled,
        ) + (x, y, z, z * z, x * x + y * y + z * z)

    def update(self, totals: "Vector") -> None:
        before_m = self.offset_m
        super().update(totals)
        change_m, per_offset = self.offset_m - before_m, self.per_offset.ahead
        # Where a node is barely held, the linear prediction is wild.
        if self.point and abs(change_m) * distance(per_offset, ORIGIN) < 1:
            self.point = moved(self.point, per_offset, -change_m)
            self._settled = moved(self._settled, per_offset, -change_m)
        self.lift_m *= 0.7
        if 0 < self.lift_m < 0.03 * self.piece.range_m:
            self.lift_m = 0.0
            if self.point and not self.pinned:
                self.place(self.point)


def _longer(slot: int, weight: float) -> "Vector":
    return (1.0,)
