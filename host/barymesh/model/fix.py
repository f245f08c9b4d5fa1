"""Where a moving node was at one time: what `track` yields, from any source."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from barymesh.model.result import Bounds
from barymesh.model.site import Point

FIX_FORMAT = 1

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
