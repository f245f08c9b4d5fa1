"""What the nodes of `--method auto` claim of their positions, against the reference's leeway."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from barymesh.model.result import NodeResult
from barymesh.reference.answer import Answer
from barymesh.reference.mesh import Floats, Mesh

EXACT_M = 0.01  # positions closer than this are the same

_AXES = "horizontal", "vertical"
_NO_BOUND_M = 1e-3  # bounds smaller than this differ by rounding alone
_CLAIM_CAP = 2.0  # a node's own bound widens its tolerance up to this many of the reference's
# Factors by which honest bounds may differ: they rest on a few samples and on other priors.
_ONE_BOUND = 5.0
_TYPICAL_BOUND = 2.5
_TYPICAL_NODES = 4  # fewer have no typical bound
_TWIN_BOUNDS = 2.0  # a twin farther off than this many of a node's bounds was overlooked
_WORST_LINK = 12.0  # chi-square at which a link is given up, so that one cannot fail a node
_MISFIT = 25.0  # chi-square over a node's links; the true position loses that once in 60,000 times


@dataclass(frozen=True)
class Claims:
    nodes: list[NodeResult]
    answer: Answer
    same_frame: bool

    def tolerance_m(self) -> Floats:
        """How far each located node may be from the reference; horizontal and vertical."""
        leeways = [verdict.leeway for verdict in self.answer.verdicts]
        blur_m, sway_m = np.array(
            [(its.blur_m, its.sway_m) if its else np.zeros((2, 2)) for its in leeways]
        ).swapaxes(0, 1)
        cap_m = _CLAIM_CAP * np.nan_to_num(self.answer.bounds_m)
        own_m = np.minimum([_bounds_m(node) for node in self.nodes], cap_m)
        return np.asarray(EXACT_M + np.maximum(blur_m, own_m) + sway_m)

    def problems(self, mesh: Mesh, points: Floats) -> list[str]:
        return [*self._misfits(mesh, points), *self._wrong_bounds(), *self._overlooked_twins()]

    def _misfits(self, mesh: Mesh, points: Floats) -> Iterator[str]:
        """Wide bounds and mirror images excuse no position that the ranges contradict."""
        answer = self.answer
        noise_m = np.array([v.leeway.noise_m if v.leeway else 0 for v in answer.verdicts])
        sigma_m = np.maximum(noise_m[mesh.pairs].max(axis=1), EXACT_M) * mesh.spread
        theirs_m = np.array([node.offset or 0.0 for node in self.nodes])
        if all(node.offset is None for node in self.nodes):
            theirs_m = answer.offsets_m
        theirs, ours = (
            np.minimum((mesh.residuals_m(*solution) / sigma_m) ** 2, _WORST_LINK)
            for solution in ((points, theirs_m), (answer.points, answer.offsets_m))
        )
        by_end = np.repeat(np.nan_to_num(theirs - ours), 2)
        excess = np.bincount(mesh.pairs.ravel(), by_end, len(mesh))
        for k in np.flatnonzero(excess > _MISFIT):
            yield (
                f"{self.nodes[k].id}: its ranges fit far worse than on the reference's map, "
                f"by a chi-square of {excess[k]:.0f}"
            )

    def _wrong_bounds(self) -> Iterator[str]:
        ids, rows = [], []
        for node, verdict in zip(self.nodes, self.answer.verdicts, strict=True):
            if node.status == "located" and not node.error95:
                yield f"{node.id}: located, but without bounds"
            elif node.status in ("located", "ambiguous") and node.error95 and verdict.leeway:
                # An ambiguous node's bounds may reach an image that the reference did not try.
                most_m = verdict.leeway.most_m if node.status == "located" else np.full(2, np.inf)
                ids.append(node.id)
                rows.append([_bounds_m(node), verdict.leeway.least_m, most_m])
        if not rows:
            return
        own_m, least_m, most_m = self._comparable(np.array(rows)).swapaxes(0, 1) + _NO_BOUND_M
        for fault, ratios in (("tight", least_m / own_m), ("wide", own_m / most_m)):
            for axis, name in enumerate(_AXES if own_m.shape[1] > 1 else ["overall"]):
                typical = np.median(ratios[:, axis])
                if len(ids) >= _TYPICAL_NODES and typical > _TYPICAL_BOUND:
                    yield f"the {name} bounds are typically {typical:.1f} times too {fault}"
                    continue
                for k in np.flatnonzero(ratios[:, axis] > _ONE_BOUND):
                    yield f"{ids[k]}: its {name} bound is {ratios[k, axis]:.1f} times too {fault}"

    def _overlooked_twins(self) -> Iterator[str]:
        if self.answer.anchored and not self.same_frame:
            return  # a relative map says that it may be mirrored
        for node, verdict in zip(self.nodes, self.answer.verdicts, strict=True):
            if (node.status, verdict.status) == ("located", "ambiguous") and verdict.leeway:
                own_m = np.minimum(_bounds_m(node), _ONE_BOUND * verdict.leeway.blur_m)
                twin_m = np.hypot(*verdict.leeway.twin_m)
                if twin_m > EXACT_M + _TWIN_BOUNDS * np.hypot(*own_m):
                    yield f"{node.id}: located, but a position {twin_m:.3f} m away fits as well"

    def _comparable(self, bounds_m: Floats) -> Floats:
        """Two solid maps in frames of their own need not agree on which way is up."""
        if self.same_frame or self.answer.fit.flat:
            return bounds_m
        return np.asarray(np.linalg.norm(bounds_m, axis=-1, keepdims=True))


def _bounds_m(node: NodeResult) -> Floats:
    bounds = node.error95
    return np.array([bounds.horizontal, bounds.vertical] if bounds else [0.0, 0.0])
