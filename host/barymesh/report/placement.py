"""Where an image lies on the site, from two points that are known on both."""

import cmath
import math
from dataclasses import dataclass
from typing import Self

from barymesh.errors import InputError

Xy = tuple[float, float]

_LEAST_APART_M = 1e-3


@dataclass(frozen=True)
class Placement:
    """A shift, a turn and a scale. Pixels count from the top left corner, so their y runs down."""

    corner: complex  # on the site, as x + iy
    step: complex  # on the site, of one pixel to the right

    @classmethod
    def through(cls, pixels: tuple[Xy, Xy], spots_m: tuple[Xy, Xy]) -> Self:
        first, second = (complex(x, -y) for x, y in pixels)
        here, there = (complex(*spot) for spot in spots_m)
        if abs(second - first) < 1 or abs(there - here) < _LEAST_APART_M:
            raise InputError("the floor plan's two points are at one spot. Choose two far apart.")
        step = (there - here) / (second - first)
        return cls(here - step * first, step)

    @property
    def metres_per_pixel(self) -> float:
        return abs(self.step)

    @property
    def turn_degrees(self) -> float:
        """Of the image on the site, anticlockwise."""
        return math.degrees(cmath.phase(self.step))

    def on_site(self, pixel: Xy) -> Xy:
        spot = self.corner + self.step * complex(pixel[0], -pixel[1])
        return spot.real, spot.imag

    def on_image(self, spot_m: Xy) -> Xy:
        pixel = (complex(*spot_m) - self.corner) / self.step
        return pixel.real, -pixel.imag
