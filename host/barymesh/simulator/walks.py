"""Modelled boards that are carried about. Only the radios see where they are."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from barymesh.model.scenes import BOXES, Box, generate
from barymesh.model.site import Point

if TYPE_CHECKING:
    from barymesh.simulator.network import SimulatedNetwork
    from barymesh.simulator.ranging.model import ModelledRanging

Walk = Callable[[float], Point]  # from the network's seconds

WALKING_M_S = 1.4

_STEP_S = 0.02
_STEPS_PER_LAYOUT = 25  # of ESP-NOW's reach
_SAMPLES = 2000
_CORNERS = 7
_HEIGHT_M = 1.2


def loop(corners: Sequence[Point], speed_m_s: float = WALKING_M_S) -> Walk:
    """Round and round a smooth curve through these points, at an even pace."""
    closed = np.array([*corners, corners[0]], float)
    knots = np.append(0, np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum())
    points = CubicSpline(knots, closed, bc_type="periodic")(np.linspace(0, knots[-1], _SAMPLES))
    times_s = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()) / speed_m_s
    axes = [np.ascontiguousarray(axis) for axis in points.T]

    def walk(time_s: float) -> Point:
        x, y, z = (float(np.interp(time_s % times_s[-1], times_s, axis)) for axis in axes)
        return x, y, z

    return walk


@dataclass
class WalkingScene:
    """The nodes are told `anchors` alone. The rest is for the radios, and for judging the fixes."""

    anchors: dict[str, Point]
    truth: dict[str, Point]  # of every board, at the start
    walks: dict[str, Walk]
    radius_m: float


def walking_scene(tags: int = 4, seed: int = 0, box: Box | str = "room") -> WalkingScene:
    """A generated site, and tags that each walk a loop of their own through it."""
    box = BOXES[box] if isinstance(box, str) else box
    scene, rng = generate(box, seed), np.random.default_rng([seed, tags])
    walks = {}
    for number in range(1, tags + 1):
        turns = (np.arange(_CORNERS) + rng.uniform(0, 0.6, _CORNERS)) / _CORNERS + rng.random()
        angles = 2 * np.pi * turns * rng.choice((-1, 1))
        reach = rng.uniform(0.2, 0.45, _CORNERS)
        x, y = (0.5 + reach * (np.cos(angles), np.sin(angles))) * np.c_[list(box.size_m[:2])]
        walks[f"tag{number}"] = loop([(*corner, _HEIGHT_M) for corner in zip(x, y, strict=True)])
    truth = scene.truth | {name: walk(0) for name, walk in walks.items()}
    return WalkingScene(scene.site.anchors, truth, walks, box.radius_m)


def carry(network: SimulatedNetwork, model: ModelledRanging, walks: Mapping[str, Walk]) -> None:
    """From now on these boards follow their walks, and so does who hears them."""
    clock, hears = network.air.clock, model.hears()

    def step(number: int) -> None:
        nonlocal hears
        for name, walk in walks.items():
            model.carry(name, walk(clock.now_s() + _STEP_S / 2))
        if number % _STEPS_PER_LAYOUT == 0 and (heard := model.hears()) != hears:
            hears = heard
            network.lay_out(hears)
        clock.after(_STEP_S, lambda: step(number + 1))

    step(0)
