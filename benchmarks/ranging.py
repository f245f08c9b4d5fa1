"""Boards that measure their own ranges, on modelled radios."""

from __future__ import annotations

import math
import random
from dataclasses import replace
from itertools import combinations
from statistics import mean, median

from barymesh.model.scenes import BOXES, generate
from barymesh.model.site import Options, Point
from barymesh.simulator import SimulatedNetwork
from barymesh.simulator.float32 import single_precision
from barymesh.simulator.ranging.air import Air, Path
from barymesh.simulator.ranging.chip import Part
from barymesh.simulator.ranging.dw1000 import Dw1000Model
from barymesh.simulator.ranging.model import CALIBRATED, UNCALIBRATED, Conditions, ModelledRanging
from barymesh.survey.calibration import calibrate
from barymesh.survey.job import survey
from barymesh.survey.measuring import measure

_FIRST_SEED = 100
_RECTANGLE: dict[str, Point] = {"a": (0, 0, 1), "b": (5, 0, 1), "c": (0, 4, 1), "d": (5, 4, 1)}
_AS_SOLD = replace(CALIBRATED, antenna_delay=UNCALIBRATED.antenna_delay)
# Label, kind, boards, conditions, and networks in a full run.
_ROOMS = (
    ("`dw1000`", "dw1000", 20, CALIBRATED, 5),
    ("`dw1000`, one link in ten blocked", "dw1000", 20, Conditions(blocked=0.1), 4),
    ("`dw1000`, not calibrated", "dw1000", 20, _AS_SOLD, 4),
    ("`dw1000`", "dw1000", 33, CALIBRATED, 1),
    ("`dw1000-long`", "dw1000-long", 20, CALIBRATED, 2),
    ("`dw3000`", "dw3000", 20, CALIBRATED, 2),
    *(
        (f"`rssi`, {db} dB shadowing", "rssi", 20, Conditions(shadowing_db=db), 12)
        for db in (4, 6, 8)
    ),
)


def run(quick: bool = False) -> str:
    exchanges, calibrations = (100, 2) if quick else (2000, 20)
    lines = [
        "## Ranging",
        "",
        "The firmware in the simulator, on [modelled radios](ranging.md#the-model); no real chip "
        "was measured. All boards are in reach of each other in a 12 x 10 x 3 m room, and four "
        "are anchors. Time runs from power-up until every range is known. Errors and bounds are "
        "medians over the free nodes; a node with no position counts as outside its bounds.",
        "",
        "| Ranging | Boards | Networks | Fewest links measured | Longest time | Position error "
        "| Horizontal bound | Inside bounds | Error of guessing the anchors' centre |",
        "|---|--:|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for label, kind, boards, conditions, networks in (_ROOMS[0], _ROOMS[-1]) if quick else _ROOMS:
        lines.append(f"| {label} | {_rooms(kind, boards, conditions, 1 if quick else networks)} |")
    before_m, after_m = _calibrations(calibrations)
    lines += [
        "",
        f"Without noise or bias and in float32, the worst of {exchanges:,} exchanges is "
        f"{1000 * _worst_exchange_m(exchanges):.1f} mm off (0.3 to 100 m, drift within 20 ppm, "
        "replies of 1 to 50 ms, both counters wrapping meanwhile).",
        "",
        f"`calibrate` on {calibrations} sets of four boards (noisy timestamps, no multipath): "
        f"links read {mean(before_m):.2f} m long before; measured anew, the median link is "
        f"{100 * median(after_m):.1f} cm off and the worst {100 * max(after_m):.1f} cm.",
    ]
    return "\n".join(lines) + "\n"


def _rooms(kind: str, boards: int, conditions: Conditions, networks: int) -> str:
    shares, seconds, errors, bounds, inside, guesses = [], [], [], [], [], []
    for seed in range(_FIRST_SEED, _FIRST_SEED + networks):
        scene = generate(replace(BOXES["room"], nodes=boards), seed)
        model = ModelledRanging(kind, scene.truth, None, seed, conditions)
        network = SimulatedNetwork(list(scene.truth), model.hears(), seed, ranging=model)
        if conditions is not _AS_SOLD:
            model.store_calibration(network)
        site = measure(network, scene.site, kind)
        shares.append(len(site.links) / len(model.pairs()))
        seconds.append(network.now_s())
        centre = [mean(axis) for axis in zip(*site.anchors.values(), strict=True)]
        for node in survey(network, site, Options()).nodes:
            if node.id in site.anchors:
                continue
            true = scene.truth[node.id]
            guesses.append(math.dist(centre, true))
            if node.position and node.error95:
                errors.append(math.dist(node.position, true))
                bounds.append(node.error95.horizontal)
                inside.append(
                    math.dist(node.position[:2], true[:2]) <= node.error95.horizontal
                    and abs(node.position[2] - true[2]) <= node.error95.vertical
                )
    return (
        f"{boards} | {networks} | {min(shares):.1%} | {max(seconds):.1f} s "
        f"| {median(errors):.2f} m | {median(bounds):.2f} m | {sum(inside) / len(guesses):.0%} "
        f"| {median(guesses):.1f} m"
    )


def _calibrations(count: int) -> tuple[list[float], list[float]]:
    known_m = {(a, b): math.dist(_RECTANGLE[a], _RECTANGLE[b]) for a, b in combinations("abcd", 2)}
    before_m: list[float] = []
    after_m: list[float] = []
    for seed in range(_FIRST_SEED, _FIRST_SEED + count):
        model = ModelledRanging("dw1000", _RECTANGLE, None, seed, UNCALIBRATED)
        network = SimulatedNetwork(list(_RECTANGLE), model.hears(), seed, ranging=model)
        found = calibrate(network, known_m, "dw1000")
        before_m += found.before.values()
        after_m += map(abs, found.after.values())
    return before_m, after_m


def _worst_exchange_m(count: int) -> float:
    draw = random.Random(_FIRST_SEED)
    with single_precision():
        return max(_exchange_error_m(draw) for _ in range(count))


def _exchange_error_m(draw: random.Random) -> float:
    from barynode.ranging.driver import TICKS_PER_MS
    from barynode.ranging.dw1000 import Dw1000
    from barynode.ranging.twr import distance_m

    path = Path(draw.uniform(0.3, 100))
    replies_ms = [draw.randint(1, 50), draw.randint(1, 50)]
    air, now_s = Air({"a": {"b": path}, "b": {"a": path}}), 0.0
    drivers = []
    for name in "ab":
        start = (1 << 40) - round(draw.uniform(0.2, sum(replies_ms)) * TICKS_PER_MS)
        part = Part(draw.uniform(-20, 20), counter_start=start, biased=False)
        chip = Dw1000Model(name, part, air, lambda: now_s)
        drivers.append(Dw1000(chip, False, None, correct_bias=False))
        drivers[-1].start()
        drivers[-1].listen()
    times: list[list[int]] = [[], []]
    for turn, reply_ms in enumerate([0, *replies_ms]):
        sender, receiver = turn % 2, 1 - turn % 2
        drivers[sender].send(
            b"frame", times[sender][-1] + reply_ms * TICKS_PER_MS if turn else None
        )
        now_s += (reply_ms or 0.5) / 1000
        sent_at, received = drivers[sender].sent_at(), drivers[receiver].receive()
        if sent_at is None or received is None:
            raise RuntimeError("the modelled chip lost a frame on a lossless channel")
        times[sender].append(sent_at)
        times[receiver].append(received[1])
    return abs(distance_m(*times) - path.length_m)
