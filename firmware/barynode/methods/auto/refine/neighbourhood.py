"""One node's own problem: its state (x, y, z, offset), with its neighbours held where they are."""

from math import log, sqrt

from ....geometry.cholesky import factorise, solve
from ....geometry.multilateration import multilaterate
from ....geometry.planes import plane_through
from ....geometry.range_error import ErrorModel
from ....geometry.vectors import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ....geometry.links import Links
    from ....hints import Vector
    from ..component import Component
    from .scales import Scales

HELD = 1e14  # the precision of a coordinate that is given, per square metre
_DAMPING = 2e-5  # of a block's trace, so that float32 can solve it where links are too few
_WRONG_SIDE_NATS = 6.0
_DISTINCT_SIGMAS = 3.0
_FIT_STEPS = 6
_FITTED_NATS = 0.02  # a step that promises less ends a fit


class Neighbourhood:
    """`precision` and `mean` are the Gaussian prior on each entry of the state."""

    def __init__(
        self, component: "Component", scales: "Scales", noise_m: float, links: "Links", pinned: bool
    ) -> None:
        self.component, self.scales, self.noise_m = component, scales, noise_m
        self.links, self.pinned = links, pinned
        self.errors = ErrorModel(noise_m, scales.blocked)
        self.judge = self.errors.judge
        self.mean, self.precision = [0.0] * 4, [0.0] * 4
        if pinned and component.anchor:
            self.mean[:3], self.precision[:3] = list(component.anchor), [HELD] * 3
        elif scales.relief_m and component.height_m is not None:
            self.mean[2], self.precision[2] = component.height_m, HELD
        elif scales.relief_m:
            self.mean[2], self.precision[2] = scales.level_m, 1 / scales.relief_m**2
        # Each offset is tied to its neighbours', so that their common part needs no sum.
        self.tie = 1 / (component.degree * scales.offset_spread_m**2)
        self.common = 1 / (component.tree.size * scales.offset_prior_m**2)
        self.precision[3] = self.tie * len(links) + self.common
        offsets_m = sum([links.states[slot << 2 | 3] for slot in links.slots])
        self.mean[3] = self.tie * offsets_m / self.precision[3]
        self.vague = 1 / component.extent_m**2  # the precision of a coordinate that no link fixes
        # Whether its mirror images are sought across a line, as on a floor plan.
        self.planar = self.precision[2] == HELD or component.is_flat(scales.relief_m)

    def residuals(self, state: "Vector") -> list[float]:
        """In standard deviations. Positive where a range reads long."""
        return [
            (link[4] - link[3] - state[3] - distance(state, link)) * link[5] for link in self.links
        ]

    def cost(self, state: "Vector") -> float:
        """Above that of a perfect fit."""
        judge = self.judge
        peak = judge(0.0)[0]
        cost = sum([log(peak / judge(sigmas)[0]) for sigmas in self.residuals(state)])
        for value, mean, precision in zip(state, self.mean, self.precision):
            cost += 0.0 if precision == HELD else precision * (value - mean) ** 2 / 2
        return cost + self.side_cost(state)

    def side_cost(self, state: "Vector") -> float:
        return _WRONG_SIDE_NATS * (self.pinned and self.component.on_wrong_side(state))

    def linearise(
        self, state: "Vector", weights: "array[float] | None" = None
    ) -> "tuple[Vector, Vector, float]":
        """The factors of the Gauss-Newton block, the direction of descent, and the damping.

        Each link adds its weight to `weights`. A run spends a third of its time in this loop.
        """
        px, py, pz, offset_m = state
        links, weigh = self.links, self.errors.weigh
        states, range_m = links.states, links.range_m
        xx = yy = zz = xy = xz = yz = xo = yo = zo = oo = gx = gy = gz = go = bend = 0.0
        for slot in links.slots:
            at, per_m = slot << 2, links.per_m[slot]
            x, y, z = px - states[at], py - states[at | 1], pz - states[at | 2]
            length_m = sqrt(x * x + y * y + z * z) or 1e-9
            x, y, z = x / length_m, y / length_m, z / length_m
            residual_m = range_m[slot] - length_m - offset_m - states[at | 3]
            weight = weigh(residual_m * per_m) * per_m * per_m
            if weights is not None:
                weights.append(weight)
            a, b, c = weight * x, weight * y, weight * z
            # Three at a time, as a longer assignment would make a tuple.
            xx, yy, zz = xx + a * x, yy + b * y, zz + c * z
            xy, xz, yz = xy + a * y, xz + a * z, yz + b * z
            xo, yo, zo = xo + a, yo + b, zo + c
            gx, gy, gz = gx + a * residual_m, gy + b * residual_m, gz + c * residual_m
            oo, go = oo + weight, go + weight * residual_m
            # The term that Gauss-Newton leaves out. Across a flat neighbourhood it is all there is.
            misfit_m = abs(residual_m)
            bend += weight * misfit_m / (length_m + misfit_m)
        bend += _DAMPING * oo + self.vague
        (kx, ky, kz, ko), (mx, my, mz, mo) = self.precision, self.mean
        block = xx + bend + kx, xy, yy + bend + ky, xz, yz, zz + bend + kz, xo, yo, zo, oo + ko
        gx, gy, gz = gx + kx * (mx - px), gy + ky * (my - py), gz + kz * (mz - pz)
        descent = gx, gy, gz, go + ko * (mo - offset_m)
        return factorise(block), descent, bend

    def fit(self, point: "Vector") -> "tuple[float, Vector]":
        """The cost and state of the minimum nearest to `point`."""
        state = self.state_at(point)
        for _ in range(_FIT_STEPS):
            factors, descent, _ = self.linearise(state)
            step = solve(factors, descent)
            state = [value + change for value, change in zip(state, step)]
            if sum([a * b for a, b in zip(step, descent)]) < _FITTED_NATS:
                break
        return self.cost(state), state

    def state_at(self, point: "Vector") -> "Vector":
        """With what is given put right, and the likeliest offset unless `point` has one."""
        state = (list(point) + self.mean[3:])[:4]
        return [m if k == HELD else value for value, m, k in zip(state, self.mean, self.precision)]

    def images(self, among: "Links | None" = None) -> "list[tuple[float, Vector]]":
        """The fits on both sides of these neighbours, the better first. Needs no start."""
        links = among or self.links
        ranges_m = [link[4] - link[3] - self.mean[3] for link in links]
        starts = multilaterate(links, ranges_m, self.mean[2] if self.planar else None)
        return sorted([self.fit(start) for start in starts])

    def mirror_image(self, state: "Vector", planar: bool) -> "tuple[float, Vector]":
        return self.fit(plane_through(self.links, planar).mirror(state))

    def among(self, slots: list[int]) -> "Neighbourhood":
        links = self.links.only(slots)
        return Neighbourhood(self.component, self.scales, self.noise_m, links, self.pinned)

    def are_distinct(self, one: "Vector", other: "Vector") -> bool:
        return distance(one, other) > _DISTINCT_SIGMAS * self.noise_m
