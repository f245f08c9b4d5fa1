"""Where a moving node was at one time: what `track` yields, from any source."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from barymesh.model.frames import to_geodetic
from barymesh.model.result import Bounds
from barymesh.model.site import GlobeOrigin, Point

FIX_FORMAT = 1
_DECIMALS = 4

FixStatus = Literal["located", "ambiguous", "unlocalizable", "unreachable"]


@dataclass(frozen=True, kw_only=True)
class Fix:
    """`ambiguous`: a mirror image fits too, and the bounds cover both.

    `unlocalizable` (too few ranges) and `unreachable` (silent) have only a time and an id.
    """

    time: float  # seconds
    id: str
    status: FixStatus
    position: Point | None = None
    velocity: Point | None = None  # metres a second
    error95: Bounds | None = None
    geodetic: Point | None = None  # latitude, longitude, height, where the anchors were given so

    def to_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        fields = {key: value for key, value in vars(self).items() if value or key != "geodetic"}
        return {"format": FIX_FORMAT, **fields, "error95": self.error95 and asdict(self.error95)}


def fix_from(
    time_s: float,
    id: str,
    status: FixStatus,
    estimate: Sequence[Any],
    origin: Sequence[float] = (0, 0, 0),
    globe_origin: GlobeOrigin | None = None,
) -> Fix:
    """From a filter's position about `origin`, its velocity and its two bounds."""
    if status not in ("located", "ambiguous"):
        return Fix(time=time_s, id=id, status=status)
    local, velocity, horizontal_m, vertical_m = estimate
    position = _point(axis + zero for axis, zero in zip(local, origin, strict=True))
    return Fix(
        time=time_s,
        id=id,
        status=status,
        position=position,
        velocity=_point(velocity),
        error95=Bounds(horizontal=_rounded(horizontal_m), vertical=_rounded(vertical_m)),
        geodetic=to_geodetic(globe_origin, position) if globe_origin else None,
    )


def _rounded(value: float) -> float:
    return round(float(value), _DECIMALS) + 0.0


def _point(values: Iterable[float]) -> Point:
    x, y, z = map(_rounded, values)
    return x, y, z
