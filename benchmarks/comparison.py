"""Both methods beside the paper's baselines, two central solvers and the Cramér-Rao bound."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
from benchmarks import peers

import barymesh
from barymesh import files
from barymesh.errors import InputError
from barymesh.model import scenes
from barymesh.model.result import Result, Stats
from barymesh.model.scenes import Box, Scene
from barymesh.reference.case_study import PAPER_STEPS
from barymesh.reference.mesh import Floats, Mesh
from barymesh.simulator.venue import Simulator

_NOISE_M = 0.1


@dataclass(frozen=True)
class Trial:
    """One kind of site, and how many networks of it each method can afford."""

    box: Box
    seeds: int
    paper_seeds: int  # with none, the reference stands in for the firmware
    ideal: bool = False
    blocked: float = 0.0


_TRIALS = {
    "Room": Trial(scenes.BOXES["room"], 5, 3),
    "Case I": Trial(scenes.BOXES["case1"], 5, 1),
    "Hall, a tenth of links blocked": Trial(scenes.BOXES["hall"], 3, 0, blocked=0.1),
    "Cube": Trial(Box(200, (100, 100, 100), 33), 2, 0, ideal=True),
    "Case II": Trial(scenes.BOXES["case2"], 1, 0, ideal=True),
}
_QUICK = {"Room": Trial(Box(12, (8, 8, 6), 9), 1, 1, ideal=True)}


@dataclass(frozen=True)
class Run:
    errors_m: Floats  # of each free node that was located
    free: int | None  # None where nothing is being located
    stats: Stats | None = None


def run(quick: bool = False, sites: Path | None = None) -> str:
    lines = [
        "## Beside other solvers",
        "",
        f"Simulated sites with {_NOISE_M:g} m of Gaussian noise and four anchors far apart. Errors "
        "are over the located free nodes of all runs; costs are medians, counted in the simulator. "
        "`auto` computes in float32. Network time is the run alone, with the nodes' computing. "
        f"JU and RI get the scaled rows and the paper's {PAPER_STEPS:,} rounds, computed centrally "
        "at one frame per node and round. The central solvers start from MDS, are told the noise, "
        "use a Cauchy loss, and call every connected node located. The bound knows of no blocked "
        "links. The ideal link counts frames but has no collisions, airtime or computing.",
        "",
        "| Site | Solver | Runs | Median error (m) | 95th percentile (m) | Located | Rounds "
        "| Frames | Network time (s) |",
        "|---|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for name, trial in (_QUICK if quick else _TRIALS).items():
        label = f"{name}, {trial.box.nodes:,} nodes"
        for solver, runs in _solved(trial):
            lines.append(f"| {label} | {solver} | {' | '.join(_cells(runs))} |")
            label = ""
    return "\n".join([*lines, *(_measured(sites) if sites else []), ""])


def _solved(trial: Trial) -> Iterator[tuple[str, list[Run]]]:
    made = [
        scenes.generate(trial.box, seed, _NOISE_M, trial.blocked) for seed in range(trial.seeds)
    ]
    link = " (ideal link)" if trial.ideal else ""
    yield f"`auto`{link}", [_firmware(scene, "auto", trial.ideal) for scene in made]
    if trial.paper_seeds:
        few = made[: trial.paper_seeds]
        yield "`paper` (ideal link)", [_firmware(scene, "paper", ideal=True) for scene in few]
    else:
        solved = [(s, barymesh.locate(s.site, method="paper", on="reference")) for s in made]
        yield (
            "`paper` (reference; too slow to simulate)",
            [_scored(s, _points(r)) for s, r in solved],
        )
    for solver in ("JU", "RI"):
        stats = Stats(rounds=PAPER_STEPS, frames=PAPER_STEPS * trial.box.nodes)
        relaxed = [(s, peers.relaxation(Mesh.of(s.site), solver, PAPER_STEPS)) for s in made]
        yield solver, [replace(_scored(*pair), stats=stats) for pair in relaxed]
    for solver, solve in _central().items():
        yield solver, [_scored(scene, solve(Mesh.of(scene.site), _NOISE_M)) for scene in made]
    bounds = [peers.cramer_rao_errors_m(Mesh.of(s.site), _truth(s), _NOISE_M) for s in made]
    yield "Cramér-Rao bound", [Run(errors_m, None) for errors_m in bounds]


def _central() -> dict[str, Callable[[Mesh, float], Floats]]:
    solvers = {"MDS + SciPy": peers.scipy_least_squares}
    if find_spec("gtsam"):
        solvers["MDS + GTSAM"] = peers.gtsam_range_factors
    return dict(solvers)


def _firmware(scene: Scene, method: Literal["auto", "paper"], ideal: bool, axes: int = 3) -> Run:
    venue = Simulator(radio="ideal" if ideal else "modelled", float32=method == "auto")
    result = barymesh.locate(scene.site, method=method, on=venue)
    stats = replace(result.stats, seconds=0.0) if ideal else result.stats
    return replace(_scored(scene, _points(result), axes), stats=stats)


def _points(result: Result) -> Floats:
    """Only what is called located in the anchors' frame counts."""
    wanted = "located" if result.frame == "anchors" else None
    return np.array([n.position if n.status == wanted else (np.nan,) * 3 for n in result.nodes])


def _truth(scene: Scene) -> Floats:
    return np.array([scene.truth[id] for id in scene.site.ids])


def _scored(scene: Scene, points: Floats, axes: int = 3) -> Run:
    free = [id not in scene.site.anchors for id in scene.site.ids]
    errors_m = np.linalg.norm((points - _truth(scene))[free, :axes], axis=1)
    return Run(errors_m[np.isfinite(errors_m)], len(errors_m))


def _cells(runs: list[Run]) -> Iterator[str]:
    errors_m = np.concatenate([run.errors_m for run in runs])
    yield str(len(runs))
    for percent in (50, 95):
        yield f"{np.percentile(errors_m, percent):.3f}" if len(errors_m) else "-"
    free = sum(run.free or 0 for run in runs)
    yield f"{len(errors_m) / free:.1%}" if free else "-"
    costs = [(s.rounds, s.frames, s.seconds) for run in runs if (s := run.stats)] or [(0, 0, 0.0)]
    for cost, shape in zip(np.median(costs, axis=0), (",.0f", ",.0f", ",.1f"), strict=True):
        yield format(cost, shape) if cost else "-"


def _measured(folder: Path) -> Iterator[str]:
    found = measured_folders(folder)
    solvers = ["`auto`", "`auto`, heights given", "`paper`", "JU", "RI", *_central()]
    yield ""
    yield (
        "Measured sites, replayed on the ideal link with four anchors far apart. Each cell is the "
        "median horizontal error in metres of the located nodes, and how many those are."
    )
    yield ""
    yield f"| Site | Free nodes | {' | '.join(solvers)} |"
    yield "|---|" + "--:|" * (len(solvers) + 1)
    for path in found:
        scene = measured_scene(path)
        site, mesh = scene.site, Mesh.of(scene.site)
        heights = {id: scene.truth[id][2] for id in site.ids if id not in site.anchors}
        central = [peers.relaxation(mesh, solver, PAPER_STEPS) for solver in ("JU", "RI")]
        central += [solve(mesh, _NOISE_M) for solve in _central().values()]
        runs = [
            _firmware(scene, "auto", ideal=True, axes=2),
            _firmware(Scene(replace(site, heights=heights), scene.truth), "auto", True, axes=2),
            _firmware(scene, "paper", ideal=True, axes=2),
            *(_scored(scene, points, axes=2) for points in central),
        ]
        cells = [
            f"{np.median(run.errors_m):.2f} ({len(run.errors_m)})" if len(run.errors_m) else "none"
            for run in runs
        ]
        yield f"| {path.name} | {len(heights)} | {' | '.join(cells)} |"


def measured_folders(folder: Path) -> list[Path]:
    """Each subfolder holds ranges.csv, and nodes.csv with the surveyed positions."""
    found = sorted(path.parent for path in folder.glob("*/nodes.csv"))
    if not found:
        raise InputError(f"{folder} has no subfolder with a nodes.csv and a ranges.csv.")
    return found


def measured_scene(folder: Path) -> Scene:
    site = files.read_site(folder / "ranges.csv", None)
    truth = files.read_truth(folder / "nodes.csv", site)
    if missing := [id for id in site.ids if id not in truth]:
        raise InputError(f"{folder / 'nodes.csv'} has no position for {missing[0]!r}.")
    corners = scenes.spread_out(np.array([truth[id] for id in site.ids]))
    site.anchors = {site.ids[node]: truth[site.ids[node]] for node in corners}
    return Scene(site, truth)
