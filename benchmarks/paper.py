"""The paper's method on the firmware: verdicts, accuracy, rounds and the cost of simulating it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from benchmarks.host_cost import host_cost

from barymesh import locate
from barymesh.model.result import Result
from barymesh.model.scenes import Box, generate
from barymesh.simulator.venue import Simulator

PAPER_STEPS = 5369
SMALL = Box(20, (100, 100, 100), 65)  # Case I with few enough nodes for Algorithm 2
FLOAT32 = Simulator(radio="ideal", float32=True)


def rounds_of(result: Result, stage: str) -> int:
    return sum(s.rounds for s in result.stages if s.name == stage)


def exact_row(label: str, box: Box | str, seeds: Iterable[int], verify: str = "probe") -> str:
    equal, errors_m, solved, networks = [], [], [], 0
    for seed in seeds:
        scene = generate(box, seed, anchors="random")
        result = locate(scene.site, method="paper", verify=verify, on=FLOAT32)
        expected = locate(scene.site, method="paper", on="reference")
        free = [node for node in result.nodes if node.status != "anchor"]
        equal += [node.status == expected.node(node.id).status for node in free]
        located = [node for node in free if node.status == "located"]
        errors_m += [math.dist(node.position, scene.truth[node.id]) for node in located]
        solved += [result] if located else []
        networks += 1
    rounds = np.median(
        [(rounds_of(r, "verify"), rounds_of(r, "solve"), r.stats.rounds) for r in solved], axis=0
    )
    return (
        f"| {label} | {networks} ({networks - len(solved)}) | {sum(equal)} of {len(equal)} "
        f"| {1000 * np.median(errors_m):.2f} | {1000 * max(errors_m):.2f} "
        f"| {rounds[0]:,.0f} | {rounds[1]:,.0f} | {rounds[2]:,.0f} |"
    )


def noisy_row(box: str, noise_m: float, seeds: Iterable[int]) -> str:
    errors_m, inside = [], []
    for seed in seeds:
        scene = generate(box, seed, noise_m)
        for node in locate(scene.site, method="paper", k=16).nodes:
            if node.position and node.status != "anchor":
                off = np.subtract(node.position, scene.truth[node.id])
                errors_m.append(np.linalg.norm(off))
                if bounds := node.error95:
                    horizontal, vertical = math.hypot(*off[:2]), abs(off[2])
                    inside.append(horizontal <= bounds.horizontal and vertical <= bounds.vertical)
    return (
        f"| {box} | {noise_m} | {np.median(errors_m):.2f} | {len(inside)} of {len(errors_m)} "
        f"| {sum(inside)} |"
    )


def cost_sentence(box: str) -> str:
    result, wall_s, peak_mb = host_cost("paper", box=box, seed=1, anchors="random")
    rounds, frames, network_s = (result["stats"][key] for key in ("rounds", "frames", "seconds"))
    return (
        f"One `{box}` run in the simulator, on its ideal link, takes {wall_s:.0f} s of wall time "
        f"and {peak_mb:.0f} MB. It simulates {rounds:,} rounds, {frames:,} frames and "
        f"{network_s:.0f} s of network time."
    )


def run(quick: bool = False) -> str:
    box, count = ("room", 1) if quick else ("case1", 20)
    small, noisy = (range(1), range(1)) if quick else (range(5), range(4))
    cases = [("room", 0.1)] + ([] if quick else [("room", 0.01), ("case1", 0.01), ("case1", 0.1)])
    return "\n".join(
        [
            "## The paper's method",
            "",
            "Simulated, with exact ranges, four random anchors, K = 5 and every operation rounded "
            "to float32. Verdicts on free nodes are compared with the float64 reference's. Rounds "
            "are medians over the networks in which something is localizable; the paper reports "
            f"{PAPER_STEPS:,} for its CG stage on Case I.",
            "",
            "| Scene | Networks (nothing localizable) | Verdicts equal | Median error (mm) "
            "| Worst error (mm) | Verify rounds | CG rounds | All rounds |",
            "|---|---|---|---|---|---|---|---|",
            exact_row(box, box, range(100, 100 + count)),
            exact_row(f"{SMALL.nodes} nodes", SMALL, small),
            exact_row(f"{SMALL.nodes} nodes, `--verify eigen`", SMALL, small, "eigen"),
            "",
            cost_sentence(box),
            "",
            f"With noise, over {len(noisy)} networks a row. A node that has a position but is not "
            "located is `ambiguous`.",
            "",
            "| Scene | Noise (m) | Median error (m) | Located | Of those, inside both bounds |",
            "|---|---|---|---|---|",
            *(noisy_row(name, noise_m, noisy) for name, noise_m in cases),
            "",
        ]
    )
