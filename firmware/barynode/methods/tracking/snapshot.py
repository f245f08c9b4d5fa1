"""Positions that fit one range to each fixed node, with no help from the past."""

from math import log, sqrt

from ...geometry.cholesky import factorise, inverse_diagonal, solve
from ...geometry.multilateration import multilaterate
from ...geometry.range_error import ErrorModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

WAYS = 3  # to search: plainly, as if the boards were uncalibrated, and as if one range were wild
_UNCALIBRATED, _WILD = 1, 2
_BLOCKED = 0.1  # share of the links
_DAMPING, _HELD = 0.1, 1e8  # precisions of a step, per square metre: in general, and of a height
_ANNEALING = 12, 4, 2, 1  # from afar, every link would look blocked
_BELOW_M, _RELIEF_M = 1.0, 2.0  # how far a moving node usually is under the fixed, give or take
_USUAL_COST = 2.0  # of a link that fits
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

    def search(self, way: int) -> "tuple[float, Vector]":
        """The better fit from the two starts that the ranges suggest. `way` is below `WAYS`."""
        links, common_m2, extra = self.links, 0.0, 0.0
        if way == _UNCALIBRATED:
            common_m2, extra = _UNCALIBRATED_M * _UNCALIBRATED_M, _UNCALIBRATED_COST
        elif way == _WILD and len(links) > 3:  # it ruins the closed form, and is likely the longest
            links = sorted(links, key=lambda link: link[3])[:-1]
        starts = multilaterate(links, [link[3] for link in links], self.height_m)
        cost, state = min([self.fit(start, _ANNEALING, common_m2) for start in starts])
        return cost + extra, state

    def search_all(self) -> "Vector":
        """In each way, until the ranges fit."""
        best = self.search(0)
        for way in range(1, WAYS):
            if best[0] > _USUAL_COST * len(self.links):
                best = min(best, self.search(way))
        return best[1]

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
