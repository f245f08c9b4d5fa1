"""Whole surveys under mixed faults. `python benchmarks/soak.py SEED` replays one of them."""

from __future__ import annotations

import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from random import Random

import numpy as np

from barymesh.model.result import NodeResult, Result
from barymesh.model.scenes import Box, Scene, generate
from barymesh.model.site import Options, Point
from barymesh.model.topology import neighbours
from barymesh.simulator import Failure, Faults, SimulatedNetwork
from barymesh.survey.job import survey

RUNS = 10_000
TOLERANCE_M = 0.05
LIMIT_S = 3 * 3600  # of network time; a run still going then has hung

# The paper's method takes ten to a hundred times the rounds, so it gets fewer and smaller sites.
_PAPER_EVERY = 5
_NODES = {"auto": (7, 16), "paper": (6, 8)}
_MOST = {
    "loss": 0.4,
    "bursts": 0.15,
    "duplicates": 0.2,
    "corrupt": 0.05,
    "one_way": 0.1,
    "hidden": 1.0,
    "delay_ms": 100,
    "compute_ms": 500,
    "stagger_s": 10,
}


@dataclass
class Trial:
    seed: int
    method: str
    faults: Faults
    problems: list[str] = field(default_factory=list)
    statuses: Counter[str] = field(default_factory=Counter)
    restarted: bool = False
    worst_m: float = 0.0

    def __str__(self) -> str:
        verdict = "; ".join(self.problems) or "passed"
        return f"{verdict}. Replay: python benchmarks/soak.py {self.seed}"


def draw(seed: int) -> tuple[Scene, Options, Faults]:
    rng = Random(seed)
    options = Options(method="auto" if seed % _PAPER_EVERY else "paper")
    radius_m = rng.uniform(7, 14) if options.method == "auto" else rng.uniform(10, 14)
    scene = generate(Box(rng.randint(*_NODES[options.method]), (10, 10, 8), radius_m), seed)
    ids = scene.site.ids
    failures = tuple(
        Failure(name, rng.choice([0, 1, 2, *range(3, 60, 5)]), rng.choice([None, None, 0.5, 3, 9]))
        for name in rng.sample(ids, rng.choice([0, 1, 1, 2]))
    )
    # A board writes its settings, then its position.
    cuts = ((rng.choice(ids), rng.randint(1, 2)),) if rng.random() < 0.2 else ()
    levels = {name: rng.uniform(0, most) for name, most in _MOST.items() if rng.random() < 0.4}
    return scene, options, Faults(failures=failures, power_cuts=cuts, **levels)


class Bounded(SimulatedNetwork):
    def wait(self, seconds: float) -> None:
        if self.now_s() > LIMIT_S:
            raise TimeoutError("the run hangs")
        super().wait(seconds)


def trial(seed: int) -> Trial:
    scene, options, faults = draw(seed)
    outcome = Trial(seed, options.method, faults)
    ids = scene.site.ids
    network = Bounded(ids, neighbours(ids, scene.site.links), seed, faults)
    try:
        _judge(outcome, scene, network, survey(network, scene.site, options))
    except Exception as error:
        outcome.problems.append(f"crashed with {error!r}")
    return outcome


def _judge(outcome: Trial, scene: Scene, network: SimulatedNetwork, result: Result) -> None:
    problems = outcome.problems
    troubled = {failure.name for failure in outcome.faults.failures}
    troubled |= {name for name, _ in outcome.faults.power_cuts}
    mortal = {failure.name for failure in outcome.faults.failures if failure.reboot_s is None}
    placed = {n.id: n.position for n in result.nodes if n.status == "located" and n.position}
    for node in result.nodes:
        outcome.statuses[node.status] += 1
        firmware = network.node(node.id)
        # One that is off when its settings are sent, or back only after the end, may be missed.
        took_part = firmware and firmware.answer and firmware.answer["neighbours"]
        if node.status == "unreachable" and (took_part or node.id not in troubled):
            problems.append(f"{node.id} is alive but unreachable")
        if not firmware and node.id in mortal and node.status != "unreachable":
            problems.append(f"{node.id} is dead but {node.status}")
        if firmware:
            run = firmware.rounds.report()
            outcome.restarted |= run["attempt"] > 0
            if exception := run["exception"] or firmware.link.report()["exception"]:
                problems.append(f"{node.id} raised {exception}")
            elif run["state"] == "failed":
                problems.append(f"{node.id} gave up")
    if result.frame == "anchors":
        anchors = [scene.truth[n.id] for n in result.nodes if n.status == "anchor"]
        errors_m = [error_m(result.node(name), scene.truth[name], anchors) for name in placed]
    else:  # with an anchor dead, only the shape of the map can be right or wrong
        errors_m = [
            abs(math.dist(placed[a], placed[b]) - math.dist(scene.truth[a], scene.truth[b]))
            for a in placed
            for b in placed
        ]
    outcome.worst_m = max(errors_m, default=0.0)
    if not all(off_m <= TOLERANCE_M for off_m in errors_m):
        problems.append(f"a located node is {outcome.worst_m:.2f} m off in frame {result.frame}")


def error_m(node: NodeResult, truth: Point, anchors: list[Point]) -> float:
    """No range tells the sides of three anchors apart, so either is right if bounds cover both."""
    off, bounds = np.subtract(node.position, truth), node.error95
    covered = (
        bounds and math.hypot(*off[:2]) <= bounds.horizontal and abs(off[2]) <= bounds.vertical
    )
    if len(anchors) != 3 or not covered:
        return math.hypot(*off)
    normal = np.cross(*np.subtract(anchors[1:], anchors[0]))
    to_image = 2 * (np.subtract(anchors[0], truth) @ normal) / (normal @ normal) * normal
    return min(math.hypot(*off), math.dist(off, to_image))


def run(quick: bool = False) -> str:
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(20 if quick else RUNS), chunksize=5))
    lines = [
        "## Faults",
        "",
        "Simulated surveys of 6 to 16 nodes on exact ranges. Each seed draws its own mix of loss "
        "(up to 40%), bursts, duplicates, damage, delay, one-way links, hidden senders, slow "
        "boards, deaths, reboots and power cuts in a write. A run fails if it hangs or raises, "
        "loses a healthy node, or has a located node more than 5 cm off. Where only three "
        "anchors are left, a node's mirror image in them is as right, if its bounds cover both.",
        "",
        "| Method | Runs | Started over | Failed | Nodes located | Worst located node |",
        "|---|---|---|---|---|---|",
    ]
    for method in _NODES:
        own = [t for t in trials if t.method == method]
        located = sum(t.statuses["located"] for t in own)
        free = sum(t.statuses.total() - t.statuses["anchor"] for t in own)
        lines.append(
            f"| `{method}` | {len(own)} | {sum(t.restarted for t in own)} "
            f"| {sum(bool(t.problems) for t in own)} | {located} of {free} "
            f"| {1000 * max(t.worst_m for t in own):.1f} mm |"
        )
    failed = [f"- {t}" for t in trials if t.problems]
    return "\n".join(lines + ["", *failed] * bool(failed)) + "\n"


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(run())
    elif len(sys.argv) == 2 and sys.argv[1].isdecimal():
        replayed = trial(int(sys.argv[1]))
        print(replayed.method, replayed.faults, dict(replayed.statuses), replayed, sep="\n")
        sys.exit(bool(replayed.problems))
    else:
        sys.exit("usage: python benchmarks/soak.py [SEED]")
