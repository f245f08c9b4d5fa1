"""Everything that one node knows during a run: what it was told, and what it has heard."""

import json
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Vector
    from .job import Job

_MAX_STAGES = 40


class View:
    def __init__(self, address: int, job: "Job", ranges: "dict[int, Vector]") -> None:
        self.address = address
        self.job = job
        self.own_ranges = ranges  # peer -> (range_m, sigma_m); a sigma of 0 means unknown
        self.anchor: Vector | None = None
        self.height_m: float | None = None
        self.previous_json = "null"
        self.offered: Vector = ()  # its share of a network-wide sum

        # Whom each round waits for. `discover` narrows this list in place, as the link reads it
        # too; an index into it is a "slot", and the arrays below are by slot.
        self.peers = sorted(ranges)
        self.range_m = array("f")
        self.sigma_m = array("f")
        self.between_m = array("f")  # lower triangle of the ranges among the neighbours

        self.round = 0  # kept by whoever drives the generator
        self.stages: list[list[object]] = []
        self.notes: Json = {}  # code -> detail; the host turns these into sentences

    @property
    def previous(self) -> "Json | None":
        """This node's own last outcome. Parsed at each use, as a run needs it only at its ends."""
        outcome: Json | None = json.loads(self.previous_json)
        return outcome

    def between(self, first: int, second: int) -> float:
        """The range between two slots, or 0 if they are not neighbours of each other."""
        if first < second:
            first, second = second, first
        return self.between_m[first * (first - 1) // 2 + second]

    def begin(self, stage: str, residual_m: float | None = None) -> None:
        """Record that a stage starts, with the network's residual so far if that is known."""
        if len(self.stages) == _MAX_STAGES:
            self.stages.pop()
        self.stages.append([stage, self.round, residual_m])

    def outcome(
        self, status: str, position: "Vector | None" = None, reason: str | None = None
    ) -> "Json":
        """This node's answer. Methods add their own fields; docs/protocol.md lists them."""
        return {
            "status": status,
            "position": list(position) if position else None,
            "reason": reason,
            "neighbours": len(self.peers),
            "notes": self.notes,
        }
