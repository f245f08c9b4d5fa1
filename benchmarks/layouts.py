"""The default method on the layouts that people have, and what each of its parts is worth."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median
from unittest.mock import patch

import numpy as np
from benchmarks.comparison import measured_folders, measured_scene
from numpy.random import Generator
from scipy.optimize import least_squares

from barymesh import Simulator, locate
from barymesh.model.scenes import Points, Scene, from_points

_FIRST_SEED = 9000  # none from here on was used in development
_NOISE_M = 0.1
_BLOCKED, _BOARD_OFFSET_M = 0.1, 0.1  # on a rough site
_NEAR = 1.25  # times the median error of a central fit that starts from the truth
_TAG_ANCHORS = 8


def _corridor(rng: Generator) -> tuple[Points, float]:
    return rng.uniform(0, 1, (20, 3)) * (30, 4, 2.5), 12


def _grid(rng: Generator) -> tuple[Points, float]:
    ceiling = np.array([(5.0 * x, 5.0 * y, 3.0) for x, y in product(range(6), range(4))])
    return ceiling + rng.normal(0, 0.1, ceiling.shape), 12


def _ring(rng: Generator) -> tuple[Points, float]:
    angles, radii_m = np.arange(24) * np.pi / 12, rng.uniform(10, 14, 24)
    return np.c_[radii_m * np.cos(angles), radii_m * np.sin(angles), rng.uniform(0, 3, 24)], 14


def _floors(rng: Generator) -> tuple[Points, float]:
    points = rng.uniform(0, 1, (24, 3)) * (18, 12, 0.6)
    points[12:, 2] += 3.5
    return points, 11


def _tags(rng: Generator) -> tuple[Points, float]:
    corners = np.array(list(product((0, 12), (0, 9), (0.3, 2.8))), float)
    return np.r_[corners, rng.uniform((1, 1, 0.5), (11, 8, 2), (10, 3))], 30


_LAYOUTS: dict[str, Callable[[Generator], tuple[Points, float]]] = {
    "Corridor": _corridor,
    "Ceiling grid": _grid,
    "Ring": _ring,
    "Two floors": _floors,
    "Tags that hear only anchors": _tags,
}
# Each sets constants of the firmware so that the part has no effect.
_WITHOUT: dict[str, dict[str, object]] = {
    "Nothing": {},
    "Restarts": {"methods.auto.pipeline._MAX_GENERATIONS": 0},
    "Starts beyond the first": {"methods.auto.component._POPULATION": (1, 1)},
    "Relocating a node that fits poorly": {"methods.auto.refine.candidate._RELOCATION_NATS": 1e9},
    "The prior on heights": {"methods.auto.component._THIN": 0.0},
    "The prior that unlinked nodes are far apart": {"methods.auto.refine.scales._SPREAD_NATS": 0},
    "Room for offsets that differ": {
        "methods.auto.refine.scales._SPREAD_CHANGE": (0.5, 1.0),
        "methods.auto.initial.restarts._UNCALIBRATED_M": 0.02,
    },
    "The tail for blocked links": {"methods.auto.refine.scales._MOST_BLOCKED": 1e-12},
    "Annealing the noise": {"methods.auto.refine.scales._ANNEALING": 0.0},
}


_Miss = tuple[float, float]  # a located node's error over its bound, across and up


@dataclass
class _Run:
    near: bool
    rounds: int
    misses: list[_Miss]


def _scene(layout: str, seed: int, rough: bool) -> Scene:
    rng = np.random.default_rng(seed)
    points, radius_m = _LAYOUTS[layout](rng)
    scene = from_points(points, radius_m, rng, _NOISE_M, rough * _BLOCKED)
    site = scene.site
    if _LAYOUTS[layout] is _tags:
        site.anchors = {name: scene.truth[name] for name in site.ids[:_TAG_ANCHORS]}
        site.links = [k for k in site.links if (k.a in site.anchors) != (k.b in site.anchors)]
    offsets_m = {name: rough * rng.normal(0, _BOARD_OFFSET_M) for name in site.ids}
    site.links = [
        replace(link, range_m=max(0.01, link.range_m + offsets_m[link.a] + offsets_m[link.b]))
        for link in site.links
    ]
    return scene


def _best_fit_m(scene: Scene, free: list[str], rough: bool) -> float:
    site = scene.site
    order = {name: k for k, name in enumerate([*free, *site.anchors])}
    truth = np.array([scene.truth[name] for name in order])
    a, b = np.array([(order[link.a], order[link.b]) for link in site.links]).T
    range_m = np.array([link.range_m for link in site.links])

    def residuals(x: Points) -> Points:
        points = np.r_[x.reshape(-1, 3), truth[len(free) :]]
        return np.asarray(np.linalg.norm(points[a] - points[b], axis=1) - range_m)

    start, loss = truth[: len(free)].ravel(), "cauchy" if rough else "linear"
    fit = least_squares(residuals, start, loss=loss, f_scale=2.5 * _NOISE_M, max_nfev=60)
    return float(np.median(np.linalg.norm((fit.x - start).reshape(-1, 3), axis=1)))


def _surveyed(scene: Scene, axes: int = 3) -> tuple[dict[str, float], list[_Miss], int]:
    """Each free node's error, the located ones' misses, and the rounds."""
    result = locate(scene.site, on=Simulator(radio="ideal"))
    errors_m, misses = {}, []
    for node in result.nodes:
        if node.id not in scene.site.anchors:
            x, y, z = off = np.subtract(node.position or np.inf, scene.truth[node.id])
            errors_m[node.id] = np.linalg.norm(off[:axes])
            if node.status == "located" and node.error95:
                across, up = node.error95.horizontal, node.error95.vertical
                misses.append((np.hypot(x, y) / across, abs(z) / up))
    return errors_m, misses, result.stats.rounds


def _runs(layout: str, rough: bool, count: int) -> Iterator[_Run]:
    for seed in range(_FIRST_SEED, _FIRST_SEED + count):
        scene = _scene(layout, seed, rough)
        errors_m, misses, rounds = _surveyed(scene)
        best_m = _best_fit_m(scene, list(errors_m), rough)
        near = np.median(list(errors_m.values())) <= _NEAR * best_m
        yield _Run(bool(near), rounds, misses)


def _row(label: str, clean: list[_Run], rough: list[_Run]) -> str:
    misses = np.array([miss for run in clean + rough for miss in run.misses])
    near = "; ".join(str(sum(run.near for run in runs)) for runs in (clean, rough))
    rounds = "; ".join(f"{median(run.rounds for run in runs):.0f}" for runs in (clean, rough))
    across, up = (misses <= 1).mean(0)
    return (
        f"| {label} | {near} | {rounds} | {len(misses)} | {across:.0%}, {up:.0%} "
        f"| {(misses.max(1) > 3).sum()} |"
    )


def _table(first: str, runs: int) -> list[str]:
    return [
        f"| {first} | Near the best fit, of {runs} | Median rounds | Nodes located "
        "| Inside the bound, across and up | Beyond 3 bounds |",
        "|---|--:|--:|--:|--:|--:|",
    ]


def _measured_row(label: str, sites: Path) -> str:
    runs = [_surveyed(measured_scene(folder), axes=2) for folder in measured_folders(sites)]
    medians_m = [median(errors_m.values()) for errors_m, _, _ in runs]
    misses = np.array([miss for _, some, _ in runs for miss in some])
    return (
        f"| {label} | {geometric_mean(medians_m):.3f} | {median(run[2] for run in runs):.0f} "
        f"| {len(misses)} | {(misses.max(1) > 3).sum()} |"
    )


@contextmanager
def _without(part: str) -> Iterator[None]:
    with ExitStack() as undo:
        for name, value in _WITHOUT[part].items():
            module, _, constant = name.rpartition(".")
            undo.enter_context(patch.object(import_module(f"barynode.{module}"), constant, value))
        yield


def run(quick: bool = False, sites: Path | None = None) -> str:
    seeds, fewer = (1, 1) if quick else (10, 3)
    layouts = list(_LAYOUTS)[-1 if quick else 0 :]
    rows = ["## Layouts", "", *_table("Layout", seeds)]
    for layout in layouts:
        rows.append(_row(layout, *(list(_runs(layout, rough, seeds)) for rough in (False, True))))
    rows += ["", *_table("Left out", fewer * len(layouts))]
    measured = [
        "",
        "| Left out | Horizontal error (m) | Median rounds | Nodes located | Beyond 3 bounds |",
        "|---|--:|--:|--:|--:|",
    ]
    for part in list(_WITHOUT)[: 2 if quick else None]:
        with _without(part):
            both = [[r for k in layouts for r in _runs(k, rough, fewer)] for rough in (False, True)]
            measured += [_measured_row(part, sites)] if sites else []
        rows.append(_row(part, *both))
    return "\n".join([*rows, *(measured if sites else []), ""])
