"""What `plan` predicts, against what the firmware then does in the simulator."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import barymesh
from barymesh import planning
from barymesh.model import scenes
from barymesh.model.scenes import Box
from barymesh.simulator.venue import Simulator

_NOISE_M = 0.1
_SITES = {
    "Room": scenes.BOXES["room"],
    "Sparse room": Box(20, (12, 10, 3), 6),
    "Flat yard": Box(25, (40, 30, 0), 16),
    "Case I": scenes.BOXES["case1"],
}


@dataclass
class Tally:
    nodes: int = 0
    same_status: int = 0
    promised: int = 0  # predicted to be located
    kept: int = 0  # and were
    inside: int = 0  # and horizontally within the predicted bound
    inside_vertically: int = 0


def tally(box: Box, layouts: int, repeats: int) -> tuple[Tally, float]:
    """Counts over all runs, and the median of horizontal error over predicted bound."""
    counts, shares = Tally(), []
    for seed in range(layouts):
        truth = scenes.generate(box, seed).truth
        plan = planning.plan(truth, box.radius_m, _NOISE_M)
        for repeat in range(repeats):
            rng = np.random.default_rng([seed, repeat])
            site = scenes.from_points(np.array([*truth.values()]), box.radius_m, rng, _NOISE_M).site
            site = replace(site, anchors={id: truth[id] for id in plan.anchors})
            result = barymesh.locate(site, on=Simulator(radio="ideal"))
            for predicted in plan.nodes:
                if predicted.status == "anchor":
                    continue
                node = result.node(predicted.id)
                counts.nodes += 1
                counts.same_status += node.status == predicted.status
                counts.promised += predicted.status == "located"
                if node.status == predicted.status == "located" and predicted.error95:
                    x, y, z = np.array(node.position) - truth[node.id]
                    shares.append(np.hypot(x, y) / predicted.error95.horizontal)
                    counts.kept += 1
                    counts.inside += shares[-1] <= 1
                    counts.inside_vertically += abs(z) <= predicted.error95.vertical
    return counts, float(np.median(shares))


def run(quick: bool = False) -> str:
    layouts, repeats = (1, 1) if quick else (5, 3)
    lines = [
        "## Plans against runs",
        "",
        f"`plan` chooses the anchors of {layouts} random layouts of each kind. The firmware then "
        f"locates each {repeats} times in the simulator, with {_NOISE_M:g} m of fresh noise. For a "
        "round 95% bound that is neither tight nor padded, the last column would read 0.48.",
        "",
        "| Site | Status as predicted | Located, of those promised | Inside the predicted bound, "
        "across / up | Median error over bound |",
        "|---|--:|--:|--:|--:|",
    ]
    for name, box in list(_SITES.items())[: 1 if quick else None]:
        t, share = tally(box, layouts, repeats)
        lines.append(
            f"| {name} | {t.same_status / t.nodes:.0%} | {t.kept / t.promised:.0%} "
            f"| {t.inside / t.kept:.0%} / {t.inside_vertically / t.kept:.0%} | {share:.2f} |"
        )
    return "\n".join([*lines, ""])
