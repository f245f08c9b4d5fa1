"""What a central solver concludes, with the room it leaves for honest disagreement."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from barymesh.model.result import Bounds, Fit, LinkResult, NodeResult, Result, Status
from barymesh.model.site import Site
from barymesh.reference.mesh import Floats, Mask, Mesh


@dataclass(frozen=True)
class Leeway:
    """What another solver might honestly say of a node. Arrays are horizontal and vertical."""

    noise_m: float
    blur_m: Floats  # the bounds that noise alone accounts for
    sway_m: Floats  # how far it moves for a solver that takes more links to be blocked
    least_m: Floats  # those of a bold solver
    most_m: Floats  # those of a cautious one, reaching every position that fits
    twin_m: Floats  # how far off a second position lies that fits no worse


@dataclass
class Verdict:
    """One node. A close call admits more statuses than the one given."""

    status: Status
    reason: str | None = None
    admits: set[Status] = field(default_factory=set)
    leeway: Leeway | None = None  # of a node whose position was estimated
    offset_m: float | None = None


@dataclass
class Answer:
    verdicts: list[Verdict]
    points: Floats  # NaN where there is no position
    bounds_m: Floats  # nodes x (horizontal, vertical); NaN where there are none
    suspect: Mask  # by link
    anchored: bool = True
    fit: Fit = field(default_factory=Fit)
    warnings: list[str] = field(default_factory=list)
    frame_in_doubt: bool = False  # an honest solver might choose either frame

    @classmethod
    def blank(cls, mesh: Mesh, reason: str) -> Answer:
        """Anchors where they were stated, and every other node unlocalizable for this reason."""
        verdicts = [
            Verdict("anchor") if anchor else Verdict("unlocalizable", reason)
            for anchor in mesh.anchors
        ]
        points = np.where(mesh.anchors[:, None], mesh.known, np.nan)
        bounds_m = np.full((len(mesh), 2), np.nan)
        return cls(verdicts, points, bounds_m, np.zeros(len(mesh.pairs), bool))

    @property
    def offsets_m(self) -> Floats:
        return np.array([verdict.offset_m or 0.0 for verdict in self.verdicts])

    def nodes(self, ids: list[str]) -> list[NodeResult]:
        nodes = []
        for id, verdict, point, bounds in zip(
            ids, self.verdicts, self.points.tolist(), self.bounds_m.tolist(), strict=True
        ):
            node = NodeResult(id=id, status=verdict.status, reason=verdict.reason)
            node.offset = verdict.offset_m
            if np.isfinite(point).all():
                node.position = (point[0], point[1], point[2])
            if np.isfinite(bounds).all():
                node.error95 = Bounds(horizontal=bounds[0], vertical=bounds[1])
            nodes.append(node)
        return nodes

    def to_result(self, site: Site, mesh: Mesh, method: str) -> Result:
        residuals = mesh.residuals_m(self.points, self.offsets_m)
        links = [
            LinkResult(
                a=link.a,
                b=link.b,
                range=link.range_m,
                residual=float(residual) if np.isfinite(residual) else None,
                suspect=bool(suspect),
            )
            for link, residual, suspect in zip(site.links, residuals, self.suspect, strict=True)
        ]
        return Result(
            method=method,
            frame="anchors" if self.anchored else "relative",
            nodes=self.nodes(site.ids),
            warnings=[*site.warnings, *self.warnings],
            source="reference",
            fit=self.fit,
            links=links,
        )
