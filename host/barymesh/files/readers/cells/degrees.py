"""Latitude and longitude as people write them: decimal, or in degrees, minutes and seconds."""

import math
import re

from barymesh.files.readers.cells.lengths import is_nothing, normal
from barymesh.files.readers.source import Source
from barymesh.model.text import quoted

_PART = r"(\d{1,3}(?:\.\d*)?(?:e[-+]?\d\d?)?)"
_ANGLE = re.compile(
    rf"""([nsew]?) ?([-+]?){_PART}(?:[°d: ]+{_PART}(?:[': ]+{_PART})?)?"""
    r""" ?(?:[°'"]|deg)? ?([nsew]?)""",
    re.ASCII,
)
_AXES = {"latitude": ("n", "s", 90), "longitude": ("e", "w", 360)}


def read_degrees(source: Source, cell: str, axis: str, line: int | None) -> float:
    """Degrees north or east; NaN where there is none. `axis` is latitude or longitude."""
    if is_nothing(cell):
        return math.nan
    positive, negative, most = _AXES[axis]
    if match := _ANGLE.fullmatch(normal(cell).replace(",", ".")):
        before, sign, *texts, after = match.groups("")
        parts = [float(text) for text in texts if text]
        degrees = sum(part / 60**k for k, part in enumerate(parts))
        in_order = all(map(float.is_integer, parts[:-1])) and max(parts[1:], default=0) <= 60
        side = before + after
        if in_order and degrees <= most and side in ("", positive, negative):
            return -degrees if sign == "-" or side == negative else degrees
    raise source.error(
        line,
        f"{quoted(cell)} is not a {axis}. Write degrees, such as -45.0703128 or "
        f"45°04'13.126\"{negative.upper()}, and check the order of the columns.",
    )
