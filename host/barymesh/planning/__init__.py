"""Judges a layout before it is mounted. See docs/commands.md.

Imports `reference` and `model`, and no firmware.
"""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from barymesh.errors import InputError
from barymesh.model.result import NodeResult
from barymesh.model.site import Point
from barymesh.planning.advice import best_addition, best_anchors
from barymesh.planning.forecast import Draft, Outlook
from barymesh.reference.mesh import MAX_NODES

__all__ = ["Addition", "Outlook", "Plan", "plan"]

PLAN_FORMAT = 1
MAX_LINKS = 200_000


@dataclass(frozen=True, kw_only=True)
class Addition:
    """Where one more node helps most."""

    position: Point
    outlook: Outlook  # of the planned nodes, with it
    rescues: list[str]  # located only with it


@dataclass(frozen=True, kw_only=True)
class Plan:
    frame: str
    flat: bool
    anchors: list[str]  # those that `nodes` and `outlook` assume
    nodes: list[NodeResult]
    outlook: Outlook
    best_anchors: list[str]
    best_anchors_outlook: Outlook
    addition: Addition | None

    def to_json(self) -> dict[str, Any]:
        return {"format": PLAN_FORMAT, **asdict(self)}


def plan(
    positions: Mapping[str, Point],
    radius_m: float,
    noise_m: float,
    anchors: Collection[str] = (),
    *,
    anchor_count: int | None = None,
    heights_known: bool = False,
    side_known: bool = False,
) -> Plan:
    """Predict `locate` for nodes that range to all others within the radius.

    Without `anchors` the best are assumed: `anchor_count` of them, or else four.
    """
    ids = list(positions)
    if not 3 <= len(ids) < MAX_NODES:
        raise InputError(f"a plan needs 3 to {MAX_NODES - 1:,} positions, not {len(ids):,}.")
    if not (radius_m > 0 and noise_m >= 0):
        raise InputError("the radius must be above zero, and the noise cannot be negative.")
    if unknown := [id for id in anchors if id not in positions]:
        raise InputError(f"anchor {unknown[0]!r} is not among the planned positions.")
    points = np.array(list(positions.values()), float)
    draft = Draft(points, radius_m, noise_m, heights_known, side_known)
    if not len(draft.pairs):
        raise InputError(f"no two positions are within {radius_m:g} m. Check the radius and unit.")
    if len(draft.pairs) > MAX_LINKS:
        raise InputError(f"that makes over {MAX_LINKS:,} links. Check the radius and unit.")

    best = best_anchors(draft, anchor_count or max(len(set(anchors)), 4))
    with_best = draft.forecast(best)
    chosen = np.array([id in anchors for id in ids]) if anchors else best
    forecast = with_best if (chosen == best).all() else draft.forecast(chosen)
    if anchors and chosen.sum() == best.sum() and not with_best.outlook.beats(forecast.outlook):
        best, with_best = chosen, forecast

    addition = None
    if found := best_addition(draft, forecast):
        (x, y, z), after = found[0].tolist(), found[1]
        rescues = [ids[node] for node in np.flatnonzero(after.located & ~forecast.located)]
        addition = Addition(position=(x, y, z), outlook=after.outlook, rescues=rescues)
    nodes = forecast.answer.nodes(ids)
    for node in nodes:
        node.position = positions[node.id]
    return Plan(
        frame="anchors" if forecast.answer.anchored else "relative",
        flat=forecast.answer.fit.flat,
        anchors=[ids[node] for node in np.flatnonzero(chosen)],
        nodes=nodes,
        outlook=forecast.outlook,
        best_anchors=[ids[node] for node in np.flatnonzero(best)],
        best_anchors_outlook=with_best.outlook,
        addition=addition,
    )
