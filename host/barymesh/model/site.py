"""What the user knows about a site, and how they want it solved."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

Point = tuple[float, float, float]
GlobeOrigin = tuple[float, float]
"""The latitude and longitude on WGS84 from which x is east and y is north, at a height of 0."""

_MARKED = "it is marked as moving, so a survey leaves it out. 'barymesh track' follows it"


@dataclass(frozen=True)
class Link:
    """One pair's range: the median of its samples in both directions."""

    a: str
    b: str
    range_m: float
    sigma_m: float = 0.0  # expected error of range_m, where its source states one
    samples: int = 1


@dataclass
class Site:
    """Ranges and anchors in the user's own ids and coordinates, in metres."""

    ids: list[str]  # every id in the input, in order of first appearance
    links: list[Link]
    anchors: dict[str, Point] = field(default_factory=dict)
    heights: dict[str, float] = field(default_factory=dict)  # of free nodes
    warnings: list[str] = field(default_factory=list)
    globe_origin: GlobeOrigin | None = None  # where the anchors were given in degrees
    # Nodes that moved during the log, each with a sentence on it. They are in none of the above.
    moved: dict[str, str] = field(default_factory=dict)
    # Nodes that the user has marked as moving, each with its height if that is known.
    moving: dict[str, float | None] = field(default_factory=dict)

    def standing(self, also_moving: Iterable[str] = ()) -> "Site":
        """What a survey is given: the moving nodes are left in `moving` and `moved` alone."""
        moving = {id: self.heights.get(id) for id in also_moving} | self.moving
        return replace(
            self,
            ids=[id for id in self.ids if id not in moving],
            links=[link for link in self.links if link.a not in moving and link.b not in moving],
            anchors={id: point for id, point in self.anchors.items() if id not in moving},
            heights={id: z for id, z in self.heights.items() if id not in moving},
            moved=self.moved | dict.fromkeys(moving, _MARKED),
            moving=moving,
        )


@dataclass(frozen=True)
class Options:
    """What to compute, wherever it runs."""

    method: Literal["auto", "paper"] = "auto"
    k: int = 5
    verify: Literal["probe", "eigen"] = "probe"
    dims: int = 3
    side: Literal["above", "below"] | None = None
    fresh: bool = False  # ignore the positions that boards have stored
