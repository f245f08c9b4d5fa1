"""A Kalman filter of position and velocity, taking one range at a time.

It is unrolled, and its numbers are kept in tuples: a board allocates for each float that it
computes or reads from an array, and that is most of what a range costs.
"""

from math import sqrt

from ...geometry.vectors import dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

# Acceleration is white noise, in m^2/s^3. What moves faster also turns and brakes harder.
_RESTING = 0.1
_PER_SPEED = 0.25  # for each m/s
_UPWARD = 0.05  # as a share of the level
_STEP_MS = 60  # in less, the covariance changes too little to be worth advancing
_START_M2_S2 = 4.0  # the variance of a first velocity
_CLIMB_M2_S2 = 0.1
# Level links say nothing of height, and a height left that loose would spoil the linearisation.
_MOST_HEIGHT_M2 = 0.25


class Motion:
    """x, y and z are the position, and u, v and w the velocity. `xu` is a covariance."""

    def __init__(self, position: "Vector", variances_m2: "Vector", climbs: bool) -> None:
        """Unless it `climbs`, its height stays as it is."""
        self.position: Vector = position[0], position[1], position[2]
        self.velocity: Vector = 0.0, 0.0, 0.0
        self._climbs = climbs
        xx, yy, zz = variances_m2
        self._spread: Vector = xx, 0.0, 0.0, yy, 0.0, min(zz, _MOST_HEIGHT_M2) * climbs
        self._cross: Vector = (0.0,) * 9
        self._speed: Vector = _START_M2_S2, 0.0, 0.0, _START_M2_S2, 0.0, _CLIMB_M2_S2 * climbs
        self._shared: Vector = ()  # each state's covariance with what is measured next
        self._level = self._upward = 0.0
        self._behind_ms = 0  # by which the covariance lags the position
        self.adapt()

    def adapt(self) -> None:
        """Call this a few times a second."""
        u, v, w = self.velocity
        self._level = _RESTING + _PER_SPEED * sqrt(u * u + v * v)
        if not self._climbs:
            return
        self._upward = _UPWARD * self._level + _PER_SPEED * abs(w) / 2
        # Nothing climbs for long, which counts as a measurement of no climb.
        _, _, xw, _, _, yw, _, _, zw = self._cross
        _, _, uw, _, vw, ww = self._speed
        self._shared = xw, yw, zw, uw, vw, ww
        self.correct(-w, 1 / (ww + _CLIMB_M2_S2))
        _, _, xz, _, yz, zz = self._spread
        if zz > _MOST_HEIGHT_M2:
            _, _, _, _, _, _, zu, zv, zw = self._cross
            self._shared = xz, yz, zz, zu, zv, zw
            self.correct(0.0, (zz - _MOST_HEIGHT_M2) / (zz * zz))

    def variances_m2(self, ahead_ms: int) -> tuple[float, float]:
        """Along x and y together, and along z."""
        dt = (self._behind_ms + ahead_ms) / 1000
        spread, cross, speed = self._spread, self._cross, self._speed
        level = speed[0] + speed[3] + self._level * dt / 1.5
        upward = speed[5] + self._upward * dt / 3
        return (
            spread[0] + spread[3] + dt * (2 * (cross[0] + cross[4]) + dt * level),
            spread[5] + dt * (2 * cross[8] + dt * upward),
        )

    def advance(self, elapsed_ms: int) -> None:
        dt = elapsed_ms / 1000
        x, y, z = self.position
        u, v, w = self.velocity
        self.position = x + u * dt, y + v * dt, z + w * dt
        self._behind_ms += elapsed_ms
        if self._behind_ms < _STEP_MS:
            return
        dt, self._behind_ms = self._behind_ms / 1000, 0
        xx, xy, xz, yy, yz, zz = self._spread
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        uu, uv, uw, vv, vw, ww = self._speed
        level, upward, half, third = self._level * dt, self._upward * dt, dt / 2, dt * dt / 3
        a, b, c, d, e, f = uu * dt, uv * dt, uw * dt, vv * dt, vw * dt, ww * dt
        self._spread = (
            xx + (xu + xu + a) * dt + level * third,
            xy + (xv + yu + b) * dt,
            xz + (xw + zu + c) * dt,
            yy + (yv + yv + d) * dt + level * third,
            yz + (yw + zv + e) * dt,
            zz + (zw + zw + f) * dt + upward * third,
        )
        xu, yv, zw = xu + a + level * half, yv + d + level * half, zw + f + upward * half
        self._cross = xu, xv + b, xw + c, yu + b, yv, yw + e, zu + c, zv + e, zw
        self._speed = uu + level, uv, uw, vv + level, vw, ww + upward

    def expect(self, fixed: "Vector") -> tuple[float, float]:
        """The distance to a point, and its variance."""
        x, y, z = self.position
        x, y, z = x - fixed[0], y - fixed[1], z - fixed[2]
        distance_m = sqrt(x * x + y * y + z * z) + 1e-6
        x, y, z = x / distance_m, y / distance_m, z / distance_m
        xx, xy, xz, yy, yz, zz = self._spread
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        a, b, c = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        d, e, f = xu * x + yu * y + zu * z, xv * x + yv * y + zv * z, xw * x + yw * y + zw * z
        self._shared = a, b, c, d, e, f
        return distance_m, a * x + b * y + c * z

    def correct(self, innovation_m: float, precision: float) -> None:
        """By the range less the distance last expected, and 1 over the variance of that."""
        a, b, c, d, e, f = self._shared
        p, q, r = a * precision, b * precision, c * precision
        x, y, z = self.position
        self.position = x + p * innovation_m, y + q * innovation_m, z + r * innovation_m
        xx, xy, xz, yy, yz, zz = self._spread
        self._spread = xx - p * a, xy - p * b, xz - p * c, yy - q * b, yz - q * c, zz - r * c
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        xu, xv, xw = xu - p * d, xv - p * e, xw - p * f
        yu, yv, yw = yu - q * d, yv - q * e, yw - q * f
        self._cross = xu, xv, xw, yu, yv, yw, zu - r * d, zv - r * e, zw - r * f
        p, q, r = d * precision, e * precision, f * precision
        u, v, w = self.velocity
        self.velocity = u + p * innovation_m, v + q * innovation_m, w + r * innovation_m
        uu, uv, uw, vv, vw, ww = self._speed
        self._speed = uu - p * d, uv - p * e, uw - p * f, vv - q * e, vw - q * f, ww - r * f

    def jump(self, position: "Vector") -> None:
        """To the mirror image, where the velocity is mirrored and correlations no longer hold."""
        way = minus(position, self.position)
        self.velocity = moved(self.velocity, way, -2 * dot(self.velocity, way) / dot(way, way))
        self.position = position[0], position[1], position[2]
        xx, _, _, yy, _, zz = self._spread
        uu, _, _, vv, _, ww = self._speed
        self._spread, self._speed = (xx, 0.0, 0.0, yy, 0.0, zz), (uu, 0.0, 0.0, vv, 0.0, ww)
        self._cross = (0.0,) * 9
