"""Positions that fit one range to each fixed node, with no help from the past."""

from math import log, sqrt

from ...geometry.cholesky import factorise, inverse_diagonal, solve
from ...geometry.multilateration import multilaterate
from ...geometry.range_error import ErrorModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

_BLOCKED = 0.1  # share of the links
_DAMPING, _HELD = 0.1, 1e8  # precisions of a step, per square metre: in general, and of a height
_ANNEALING = 12, 4, 2, 1  # from afar, every link would look blocked
_BELOW_M, _RELIEF_M = 1.0, 2.0  # how far a moving node usually is under the fixed, give or take
USUAL_COST = 2.0  # of a link that fits
# Uncalibrated boards read a metre long. That is taken to be rarer than one blocked link.
_UNCALIBRATED_M, _UNCALIBRATED_COST = 1.0, 6.0


class Snapshot:
    """A state is x, y, z and the offset that all links share."""

    def __init__(
        self, links: "list[Vector]", noise_m: float, common_m2: float, height_m: float | None
    ) -> None:
        """A link is a fixed node's x, y and z, the range to it, and that range's deviation."""
        self.links, self.height_m = links, height_m
        self._common_m2 = common_m2
        self._judge = ErrorModel(noise_m, _BLOCKED).judge
        self._upward = _DAMPING if height_m is None else _HELD
        self._factors: Vector = ()

    def search(self) -> "tuple[float, Vector]":
        """The best fit from any start that the ranges suggest."""
        links = self.links
        starts = multilaterate(links, [link[3] for link in links], self.height_m)
        best = min([self.fit(start, _ANNEALING) for start in starts])
        if best[0] > USUAL_COST * len(links):
            for start in starts:
                cost, state = self.fit(start, _ANNEALING, _UNCALIBRATED_M * _UNCALIBRATED_M)
                best = min(best, (cost + _UNCALIBRATED_COST, state))
        if best[0] > USUAL_COST * len(links) and len(links) > 3:
            # A wild range ruins the closed form, and is most likely the longest.
            rest = sorted(links, key=lambda link: link[3])[:-1]
            for start in multilaterate(rest, [link[3] for link in rest], self.height_m):
                best = min(best, self.fit(start, _ANNEALING[1:]))
        return best

    def fit(
        self, start: "Vector", widths: "Vector", common_m2: float = 0.0
    ) -> "tuple[float, Vector]":
        """Gauss-Newton steps, with the deviations widened by each factor in turn.

        Returns the negative log likelihood, and the state.
        """
        x, y, z, common_m = start[0], start[1], start[2], 0.0
        judge, precision = self._judge, 1 / (common_m2 or self._common_m2)
        for width in widths:
            xx, yx, yy, zx, zy, zz = _DAMPING, 0.0, _DAMPING, 0.0, 0.0, self._upward
            cx = cy = cz = px = py = pz = 0.0
            cc, pc = precision, -precision * common_m
            for a, b, c, range_m, sigma_m in self.links:
                a, b, c = x - a, y - b, z - c
                distance_m = sqrt(a * a + b * b + c * c) + 1e-6
                a, b, c = a / distance_m, b / distance_m, c / distance_m
                residual_m, sigma_m = range_m - distance_m - common_m, sigma_m * width
                w = judge(residual_m / sigma_m)[3] / (sigma_m * sigma_m)
                wa, wb, wc = w * a, w * b, w * c
                xx, yx, yy = xx + wa * a, yx + wb * a, yy + wb * b
                zx, zy, zz = zx + wc * a, zy + wc * b, zz + wc * c
                cx, cy, cz, cc = cx + wa, cy + wb, cz + wc, cc + w
                px, py, pz = px + wa * residual_m, py + wb * residual_m, pz + wc * residual_m
                pc += w * residual_m
            self._factors = factorise((xx, yx, yy, zx, zy, zz, cx, cy, cz, cc))
            a, b, c, d = solve(self._factors, (px, py, pz, pc))
            x, y, z, common_m = x + a, y + b, z + c * (self.height_m is None), common_m + d
        cost = common_m * common_m * precision / 2
        if self.height_m is None:
            rise_m = z + _BELOW_M - sum([link[2] for link in self.links]) / len(self.links)
            cost += log(1 + (rise_m / _RELIEF_M) ** 2)
        for a, b, c, range_m, sigma_m in self.links:
            a, b, c = x - a, y - b, z - c
            cost -= log(judge((range_m - sqrt(a * a + b * b + c * c) - common_m) / sigma_m)[0])
        return cost, (x, y, z, common_m)

    def variances_m2(self) -> "Vector":
        """Along x, y and z, of the last fit."""
        return inverse_diagonal(self._factors)[:3]
