"""A Kalman filter of position and velocity, taking one range at a time.

It is unrolled, and its numbers are kept in tuples: a board allocates for each float that it
computes or reads from an array, and that is most of what a range costs.
"""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector


class Motion:
    """x, y and z are the position, and u, v and w the velocity along them."""

    def __init__(self, position: "Vector", variances_m2: "Vector", speed_m2_s2: "Vector") -> None:
        self.position: Vector = position[0], position[1], position[2]
        self.velocity: Vector = 0.0, 0.0, 0.0
        xx, yy, zz = variances_m2
        uu, vv, ww = speed_m2_s2
        self.spread: Vector = xx, 0.0, 0.0, yy, 0.0, zz
        self._cross: Vector = (0.0,) * 9
        self._speed: Vector = uu, 0.0, 0.0, vv, 0.0, ww
        self._shared: Vector = ()

    def advance(self, dt: float, level: float, upward: float) -> None:
        """By `dt` seconds, under white accelerations of these densities in m^2/s^3."""
        x, y, z = self.position
        u, v, w = self.velocity
        xx, xy, xz, yy, yz, zz = self.spread
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        uu, uv, uw, vv, vw, ww = self._speed
        level, upward, half, third = level * dt, upward * dt, dt / 2, dt * dt / 3
        a, b, c, d, e, f = uu * dt, uv * dt, uw * dt, vv * dt, vw * dt, ww * dt
        self.position = x + u * dt, y + v * dt, z + w * dt
        self.spread = (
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
        xx, xy, xz, yy, yz, zz = self.spread
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        a, b, c = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        d, e, f = xu * x + yu * y + zu * z, xv * x + yv * y + zv * z, xw * x + yw * y + zw * z
        self._shared = a, b, c, d, e, f  # each state's covariance with that distance
        return distance_m, a * x + b * y + c * z

    def correct(self, innovation_m: float, precision: float) -> None:
        """The distance last expected was longer by that. `precision` is 1 over its variance."""
        a, b, c, d, e, f = self._shared
        p, q, r = a * precision, b * precision, c * precision
        x, y, z = self.position
        self.position = x + p * innovation_m, y + q * innovation_m, z + r * innovation_m
        xx, xy, xz, yy, yz, zz = self.spread
        self.spread = xx - p * a, xy - p * b, xz - p * c, yy - q * b, yz - q * c, zz - r * c
        xu, xv, xw, yu, yv, yw, zu, zv, zw = self._cross
        xu, xv, xw = xu - p * d, xv - p * e, xw - p * f
        yu, yv, yw = yu - q * d, yv - q * e, yw - q * f
        self._cross = xu, xv, xw, yu, yv, yw, zu - r * d, zv - r * e, zw - r * f
        p, q, r = d * precision, e * precision, f * precision
        u, v, w = self.velocity
        self.velocity = u + p * innovation_m, v + q * innovation_m, w + r * innovation_m
        uu, uv, uw, vv, vw, ww = self._speed
        self._speed = uu - p * d, uv - p * e, uw - p * f, vv - q * e, vw - q * f, ww - r * f
