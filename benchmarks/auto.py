"""The default method: where its rounds go, whether its bounds hold, and its cost to simulate."""

from __future__ import annotations

import tempfile
from collections import Counter
from statistics import median

import numpy as np
from benchmarks.host_cost import host_cost

from barymesh import locate
from barymesh.model.scenes import Box, generate
from barymesh.simulator.venue import Simulator

_NOISE_M = 0.1
_FIRST_SEED = 100
_FLAT = Box(25, (40, 30, 0.5), 16)


def _cost_rows(box: str, seeds: range) -> list[str]:
    runs: dict[str, list[Counter[str]]] = {"first": [], "second": []}
    for seed in seeds:
        site = generate(box, seed, _NOISE_M).site
        with tempfile.TemporaryDirectory() as state:
            for costs in runs.values():
                result = locate(site, on=Simulator(state=state, float32=True))
                cost = Counter(rounds=result.stats.rounds, frames=result.stats.frames)
                cost["ms"] = round(1000 * result.stats.seconds)
                cost["job_ms"] = round(1000 * result.stats.job.seconds)
                for stage in result.stages:
                    cost[stage.name] += stage.rounds
                costs.append(cost)
    rows = []
    for name, costs in runs.items():
        typical = {key: median(cost[key] for cost in costs) for key in costs[0]}
        rounds, frames, ms, job_ms = map(typical.pop, ("rounds", "frames", "ms", "job_ms"))
        stages = ", ".join(f"{stage} {count:.0f}" for stage, count in typical.items() if count)
        most = max(cost["rounds"] for cost in costs)
        rows.append(
            f"| {name} | {rounds:.0f} ({most}) | {frames:,.0f} | {ms / 1000:.0f} "
            f"| {job_ms / 1000:.0f} | {stages} |"
        )
    return rows


def _bounds_row(label: str, box: Box | str, blocked: float, seeds: range) -> str:
    ratios, free = [], 0
    for seed in seeds:
        scene = generate(box, seed, _NOISE_M, blocked)
        free += len(scene.site.ids) - len(scene.site.anchors)
        for node in locate(scene.site, on=Simulator(radio="ideal", float32=True)).nodes:
            if node.status == "located" and node.position and node.error95:
                x, y, z = np.subtract(node.position, scene.truth[node.id])
                ratios.append(
                    (np.hypot(x, y) / node.error95.horizontal, abs(z) / node.error95.vertical)
                )
    across, up = (np.array(ratios) <= 1).mean(0)
    return (
        f"| {label} | {len(ratios)} of {free} | {across:.1%} | {up:.1%} "
        f"| {(np.max(ratios, 1) > 3).sum()} | {np.median(ratios, 0)[0]:.2f} |"
    )


def _wall_row(box: str) -> str:
    result, wall_s, peak_mb = host_cost("auto", box=box, seed=_FIRST_SEED, noise_m=_NOISE_M)
    nodes, radio = len(result["nodes"]), result["radio"]
    rounds, frames = result["stats"]["rounds"], result["stats"]["frames"]
    return (
        f"| `{box}` | {nodes:,} | {radio} | {rounds} | {frames / nodes:.0f} | {wall_s:.1f} "
        f"| {peak_mb:.0f} |"
    )


def run(quick: bool = False) -> str:
    box = "room" if quick else "case1"
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if quick else 10))
    few = seeds[:3]
    kinds: list[tuple[str, Box | str, float]] = [("Room", "room", 0.0)]
    if not quick:
        kinds += [("Case I", "case1", 0.0), ("Hall, a tenth of links blocked", "hall", 0.1)]
        kinds += [("Nearly flat yard, 25 nodes", _FLAT, 0.0)]
    return "\n".join(
        [
            "## The default method",
            "",
            f"Simulated in float32, with {_NOISE_M:g} m of noise. Cost of `{box}` on the modelled "
            f"radio and processors, medians of {len(few)} networks. The second run resumes from "
            "the first.",
            "",
            "| Run | Rounds (most) | Frames | Run (s) | Whole job (s) | Rounds by stage |",
            "|---|--:|--:|--:|--:|---|",
            *_cost_rows(box, few),
            "",
            f"The 95% bounds of located nodes, over {len(seeds)} networks a row.",
            "",
            "| Site | Located | Inside horizontally | Inside vertically | Beyond 3 bounds "
            "| Median error over horizontal bound |",
            "|---|--:|--:|--:|--:|--:|",
            *(_bounds_row(*kind, seeds) for kind in kinds),
            "",
            "What one simulated job costs the host, in its default float64.",
            "",
            "| Scene | Nodes | Link | Rounds | Frames per node | Wall time (s) | Memory (MB) |",
            "|---|--:|---|--:|--:|--:|--:|",
            *(_wall_row(name) for name in (["room"] if quick else ["room", "case1"])),
            "",
        ]
    )
