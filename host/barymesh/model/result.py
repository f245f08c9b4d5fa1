"""The answer to `locate`, the same from boards, emulator, simulator and reference."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from barymesh.model.site import Point

RESULT_FORMAT = 1

Status = Literal["anchor", "located", "ambiguous", "unlocalizable", "unreachable"]
TRUSTED = ("anchor", "located")
DOUBTFUL = ("ambiguous", "unlocalizable", "unreachable")


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """Metres within which the true position lies 95 times in 100."""

    horizontal: float
    vertical: float


@dataclass(kw_only=True)
class NodeResult:
    id: str
    status: Status
    position: Point | None = None
    error95: Bounds | None = None
    reason: str | None = None
    offset: float | None = None  # metres that this node adds to each of its ranges
    geodetic: Point | None = None  # latitude, longitude, height, where the anchors were given so

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value or key != "geodetic"}


@dataclass(kw_only=True)
class LinkResult:
    a: str
    b: str
    range: float
    residual: float | None = None  # range, less both ends' offsets, less the distance on the map
    suspect: bool = False


@dataclass(kw_only=True)
class Stage:
    name: str
    rounds: int
    residual: float | None = None  # metres, when the stage ended


@dataclass(kw_only=True)
class Fit:
    """What the nodes of the largest piece found out about their ranges."""

    noise: float | None = None
    offset: float = 0.0  # of a typical link, and so twice a typical node's
    offset_spread: float = 0.0  # standard deviation between nodes
    flat: bool = False


@dataclass(kw_only=True)
class JobStats:
    """All that a user waits for: finding the boards, injection, measuring, the run, collection."""

    seconds: float = 0.0
    frames: int = 0
    bytes: int = 0
    dropped: int = 0  # frames lost to full receive rings


@dataclass(kw_only=True)
class Stats:
    """Of the run, from its first frame until the last node holds its result."""

    rounds: int = 0
    frames: int = 0
    bytes: int = 0
    seconds: float = 0.0
    peak_heap_bytes: int | None = None
    job: JobStats = field(default_factory=JobStats)


@dataclass(kw_only=True)
class Check:
    """The comparison with the reference."""

    passed: bool
    verdicts_equal: int
    nodes: int
    max_distance: float | None
    disagreements: list[str]


@dataclass(kw_only=True)
class Score:
    """The comparison with surveyed truth, over located nodes."""

    median_error: float | None
    max_error: float | None
    inside_bounds: float | None  # share
    truth: dict[str, Point]  # in the result's frame


@dataclass(kw_only=True)
class Result:
    method: str
    frame: Literal["anchors", "relative"]
    nodes: list[NodeResult]
    warnings: list[str] = field(default_factory=list)
    stats: Stats = field(default_factory=Stats)
    source: str = "sim"  # sim, micropython, qemu, boards or reference
    radio: Literal["modelled", "ideal"] | None = None  # the simulator's
    fit: Fit = field(default_factory=Fit)
    links: list[LinkResult] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    check: Check | None = None
    score: Score | None = None

    def node(self, id: str) -> NodeResult:
        for node in self.nodes:
            if node.id == id:
                return node
        raise KeyError(id)

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        nodes = [node.to_json() for node in self.nodes]
        return {"format": RESULT_FORMAT, **asdict(self), "nodes": nodes}
