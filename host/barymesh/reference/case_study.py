"""The paper's simulations: CG against JU and RI, from one random start, on exact ranges."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from barymesh.errors import InputError
from barymesh.model import scenes
from barymesh.model.site import Site
from barymesh.reference.barycentric import Scaling
from barymesh.reference.linear import LS_ROUNDS, Relaxation, cg_rounds
from barymesh.reference.mesh import Floats, Mesh
from barymesh.reference.paper import Pruned

PAPER_STEPS = 5369  # Case Study I
CONVERGED_RATIO = 1e-4  # about a centimetre, from a start anywhere in a 100 m cube
MOST_ROUNDS = 10**12

_CG_PATIENCE = 4  # times Lemma 3's bound of 3 n iterations, which rounding breaks
_SCALINGS: tuple[Scaling, ...] = ("literal", "scaled")


@dataclass(frozen=True)
class Curve:
    """The error over its starting value, against rounds of talk."""

    solver: str
    rows: Scaling
    rounds: Floats
    ratio: Floats
    rounds_per_iteration: int

    @property
    def rounds_needed(self) -> int | None:
        reached = np.flatnonzero(self.ratio <= CONVERGED_RATIO)
        return int(self.rounds[reached[0]]) if len(reached) else None


@dataclass(frozen=True)
class CaseStudy:
    name: str
    site: Site
    pruned: Pruned
    truth: Floats
    diameter: int
    curves: list[Curve]
    trajectory: Floats  # of one node under CG with scaled rows, iteration by iteration
    estimate: Floats  # of the localizable nodes, where that CG ends


def case_study(name: str, seed: int, k: int) -> CaseStudy:
    scene = scenes.generate(name, seed, anchors="random")
    mesh = Mesh.of(scene.site)
    pruned = Pruned.of(mesh)
    if not pruned.free.any():
        raise InputError(
            f"no node is localizable with seed {seed}, as its anchors lie in no useful cliques. "
            "Try another --seed."
        )
    truth = np.array(list(scene.truth.values()))
    goal = truth[pruned.free] - pruned.origin
    box_m = scenes.BOXES[name].size_m
    start = np.random.default_rng(seed).uniform(0, box_m, goal.shape) - pruned.origin
    diameter = mesh.within(pruned.free | mesh.anchors).diameter()
    cost = cg_rounds(len(goal), diameter, k)

    def ratio(estimate: Floats) -> float:
        return float(np.linalg.norm(estimate - goal) / np.linalg.norm(start - goal))

    def relaxed(solver: str, rows: Scaling, relaxation: Relaxation) -> Curve:
        counts = np.unique(np.geomspace(1, MOST_ROUNDS / LS_ROUNDS, 1000).round())
        ratios = np.array([ratio(relaxation.after(int(count), start)) for count in counts])
        return Curve(solver, rows, LS_ROUNDS * counts, ratios, LS_ROUNDS)

    curves = []
    for rows in _SCALINGS:
        system = pruned.system(rows)
        ratios, path, estimate = [], [start[0]], start
        iterations = system.conjugate_gradient(start, precondition=rows == "scaled")
        for estimate in islice(iterations, _CG_PATIENCE * goal.size):
            ratios.append(ratio(estimate))
            path.append(estimate[0].copy())
        rounds = cost * np.arange(1.0, len(ratios) + 1)
        curves += [
            Curve("CG", rows, rounds, np.array(ratios), cost),
            relaxed("JU", rows, system.jacobi()),
            relaxed("RI", rows, system.richardson()),
        ]
    trajectory, estimate = np.array(path) + pruned.origin, estimate + pruned.origin
    return CaseStudy(name, scene.site, pruned, truth, diameter, curves, trajectory, estimate)
