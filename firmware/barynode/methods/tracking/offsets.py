"""A slow Kalman filter of range offsets: one that all links share, and each link's own.

As states of the filter of motion they would cost a board several times as much for every range.
Here each link is seen once a second, as its mean residual. Whatever a shift of the position would
explain says nothing of offsets, so that shift is estimated too. Its variance is how far the offsets
that are still unknown may have moved the position.
"""

from array import array

from ...geometry.vectors import distance, minus, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .fixed import Fixed

_COMMON_M = 0.15  # a looser prior soaks up distance where the fixed nodes are all to one side
_COMMON_S = 600.0  # in which warming up may change it by as much
# A link's own offset changes with time and, as reflections and antennas do, with direction.
_OWN_S = 60.0
_OWN_RADIANS = 4.0
_PASSING_M = 0.04  # reflections too brief to learn and too slow to average out
_SHIFT_M2 = 4.0  # as good as unknown, yet small enough for float32


class Offsets:
    """The states are changes to the common offset and to each node's own, then the shift."""

    def __init__(self, common_m: float) -> None:
        self.common_m, self.common_m2 = common_m, _COMMON_M * _COMMON_M
        self._nodes: list[Fixed] = []
        self._rows: list[array[float]] = []  # the lower triangle of the offsets' covariance

    def learn(
        self, nodes: "list[Fixed]", position: "Vector", elapsed_s: float, noise_m2: float, axes: int
    ) -> "tuple[float, float]":
        """Returns the shift's variance: along x and y together, and along z."""
        rows, changes = self._age(nodes, position, elapsed_s, noise_m2)
        first = len(rows)
        for axis in range(axes):
            rows.append([0.0] * (first + axis) + [_SHIFT_M2])
            changes.append(0.0)
        for k, node in enumerate(nodes, 1):
            if node.weight > 1e-3:
                slopes = list(enumerate(node.direction[:axes], first))
                variance_m2 = (noise_m2 + _PASSING_M * _PASSING_M * node.count) / node.weight
                _observe(rows, changes, k, slopes, node.weighted_m / node.weight, variance_m2)
        self.common_m, self.common_m2 = self.common_m + changes[0], max(rows[0][0], 1e-6)
        for k, node in enumerate(nodes, 1):
            node.own_m += changes[k]
        self._nodes, self._rows = nodes, [array("f", row) for row in rows[:first]]
        return rows[first][-1] + rows[first + 1][-1], rows[-1][-1] * (axes == 3)

    def _age(
        self, nodes: "list[Fixed]", position: "Vector", elapsed_s: float, noise_m2: float
    ) -> tuple[list[list[float]], list[float]]:
        """The covariance for these nodes now, and how far each offset has sunk back towards 0."""
        most_m2, old = _COMMON_M * _COMMON_M, self._rows
        rows = [[min(self.common_m2 + most_m2 * elapsed_s / _COMMON_S, most_m2)]]
        changes, keeps, places = [0.0], [1.0], [0]
        for node in nodes:
            length_m = distance(position, node.position) + 1e-6
            direction = scaled(minus(position, node.position), 1 / length_m)
            turned = distance(direction, node.direction or direction)
            node.face(direction)
            k = self._nodes.index(node) + 1 if node in self._nodes else 0
            keep = max(0.0, 1 - elapsed_s / _OWN_S - turned / _OWN_RADIANS)
            changes.append((keep - 1) * node.own_m)
            keep = keep if k else 0.0  # a node that was out of reach has only its mean left
            keeps.append(keep)
            places.append(k)
            row = [0.0] * len(keeps)
            for i, j in enumerate(places if k else ()):
                row[i] = keep * keeps[i] * (old[k][j] if j <= k else old[j][k])
            row[-1] += (1 - keep * keep) * node.own_m2(noise_m2)
            rows.append(row)
        return rows, changes


def _observe(
    rows: list[list[float]],
    changes: list[float],
    k: int,
    slopes: list[tuple[int, float]],
    residual_m: float,
    variance_m2: float,
) -> None:
    """The residual is the common offset's change, plus state k's, plus the shift along the link."""
    shared = [row[0] + entry for row, entry in zip(rows, _column(rows, k))]
    for j, slope in slopes:
        shared = [total + slope * entry for total, entry in zip(shared, _column(rows, j))]
    variance_m2 += shared[0] + shared[k]
    residual_m -= changes[0] + changes[k]
    for j, slope in slopes:
        variance_m2 += slope * shared[j]
        residual_m -= slope * changes[j]
    for i, row in enumerate(rows):
        gain = shared[i] / variance_m2
        changes[i] += gain * residual_m
        for j in range(i + 1):
            row[j] -= gain * shared[j]


def _column(rows: list[list[float]], k: int) -> list[float]:
    return rows[k] + [row[k] for row in rows[k + 1 :]]
