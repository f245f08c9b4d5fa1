"""Tracking on the air: the firmware in the simulator, on modelled UWB, read through a gateway."""

from __future__ import annotations

import math
from itertools import pairwise, takewhile
from statistics import mean, median

from barymesh.fleet.gateway import Gateway
from barymesh.model.fix import Fix
from barymesh.model.scenes import BOXES, Box, generate
from barymesh.model.site import Options, Site
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.ranging.model import CALIBRATED, Conditions, ModelledRanging
from barymesh.simulator.walks import carry, walking_scene
from barymesh.survey.job import survey
from barymesh.survey.marking import mark_moving
from barymesh.survey.tracking import follow

_KIND = "dw1000"
_SEED = 500
_SETTLE_S, _SPAN_S = 6.0, 20.0
_HALL = Box(20, (36, 12, 4), 14)
_SITES = {
    "Room, 12 x 10 m": (BOXES["room"], CALIBRATED, Faults()),
    "Hall, 36 x 12 m": (_HALL, CALIBRATED, Faults()),
    "Hall, 10% of links blocked, 10% of frames lost": (
        _HALL,
        Conditions(blocked=0.1),
        Faults(loss=0.1),
    ),
}
_CROWDS = (1, 4, 5, 8, 9, 16, 17)
_FAR_AWAY = (500.0, 500.0, 1.0)


class _Network:
    """The tags are off until `switch_on`. The host is at the western end."""

    def __init__(
        self, box: Box, seed: int, tags: int, conditions: Conditions, faults: Faults
    ) -> None:
        self.scene = scene = walking_scene(tags, seed, box)
        self.model = ModelledRanging(_KIND, scene.truth, scene.radius_m, seed, conditions)
        self.boards = SimulatedNetwork(
            sorted(scene.truth), self.model.hears(), seed, faults, ranging=self.model, timed=True
        )
        self.fixed = [name for name in scene.truth if name not in scene.walks]
        self.site = Site(list(scene.anchors), [], scene.anchors)
        self.walks: dict[str, object] = {}
        self.model.store_calibration(self.boards)
        for tag in scene.walks:
            self.boards.switch_off(tag)
        self.boards.wait(5)
        self.host = min(self.fixed, key=lambda name: scene.truth[name][0])
        self.gateway = Gateway(self.boards.console(self.host), "sim")
        self.gateway.expected = set(self.fixed)
        carry(self.boards, self.model, self.walks)

    def switch_on(self, tags: list[str]) -> None:
        """Each is marked at a desk, over its own cable. It is not told its height."""
        for tag in tags:
            self.walks[tag] = self.scene.walks[tag]
            self.boards.switch_on(tag)
            alone = self.site.standing([tag])
            alone.moving = {tag: None}
            mark_moving(self.boards, alone, self.boards.addresses, _KIND)
        self.site = self.site.standing(tags)
        self.gateway.names |= self.boards.names
        self._fixes = follow(self.gateway, self.site)

    def fixes(self, span_s: float, after_s: float = 0.0) -> list[Fix]:
        start_s = self.boards.now_s() + after_s
        span = takewhile(lambda fix: fix.time < start_s + span_s, self._fixes)
        return [fix for fix in span if fix.time >= start_s]

    def error_m(self, tag: str, time_s: float, position: tuple[float, ...]) -> float:
        return math.dist(position[:2], self.scene.walks[tag](time_s)[:2])

    def counted(self, name: str) -> int:
        return sum(self.boards.node(tag).tracking.report()[name] for tag in self.walks)

    def scores(self, span_s: float, after_s: float = 0.0) -> list[float]:
        """The slowest tag's fixes a second; ranges a second; shares and errors of all fixes."""
        self.fixes(after_s)
        ranges, began_s = self.counted("ranges"), self.boards.now_s()
        fixes = [fix for fix in self.fixes(span_s) if fix.position]
        ranges = (self.counted("ranges") - ranges) / (self.boards.now_s() - began_s)
        errors_m = [self.error_m(fix.id, fix.time, fix.position) for fix in fixes]
        bounds_m = [fix.error95.horizontal for fix in fixes]
        return [
            min(sum(fix.id == tag for fix in fixes) for tag in self.walks) / span_s,
            ranges / len(self.walks),
            mean(fix.status == "located" for fix in fixes),
            median(errors_m),
            sorted(errors_m)[len(fixes) * 95 // 100],
            median(bounds_m),
            mean(error <= bound for error, bound in zip(errors_m, bounds_m, strict=True)),
        ]


_SCORES = (
    "| Fixes a second | Ranges a second | Located | Median error | 95th percentile "
    "| Median bound | Inside bounds |"
)


def _row(*labels: object, scores: list[float]) -> str:
    cells = "{:.1f} | {:.0f} | {:.0%} | {:.2f} m | {:.2f} m | {:.2f} m | {:.1%}".format(*scores)
    return f"| {' | '.join(map(str, labels))} | {cells} |"


def _surveyed(label: str, seed: int) -> tuple[_Network, str]:
    box, conditions, faults = _SITES[label]
    network = _Network(box, seed, 4, conditions, faults)
    result = survey(network.gateway, network.site, Options(), ranging=_KIND)
    placed = [node for node in result.nodes if node.status == "located"]
    survey_m = median(math.dist(n.position[:2], network.scene.truth[n.id][:2]) for n in placed)
    hops = max(network.gateway.hops(network.boards.addresses[name]) for name in network.fixed)
    network.switch_on(list(network.scene.walks))
    scores = network.scores(_SPAN_S, _SETTLE_S)
    return network, _row(label, len(placed), f"{survey_m:.2f} m", hops, scores=scores)


def _death(network: _Network) -> str:
    reports = {name: network.boards.node(name).tracking.report() for name in network.fixed}
    del reports[network.host]
    busiest = sorted(reports, key=lambda name: -reports[name].get("answered", 0))[:3]
    for name in busiest:
        network.boards.switch_off(name)
    rate, _, _, error_m, _, _, inside = network.scores(10)
    return (
        f"| The three busiest fixed nodes die | Over the next 10 s: {rate:.1f} fixes a second, "
        f"{error_m:.2f} m, {inside:.0%} inside bounds |"
    )


def _errand(network: _Network) -> str:
    tag = next(iter(network.walks))
    network.walks[tag] = lambda time_s: _FAR_AWAY
    network.fixes(15)
    network.walks[tag], back_s = network.scene.walks[tag], network.boards.now_s()
    found = next(fix for fix in network.fixes(10) if fix.id == tag and fix.position)
    return f"| A tag is away for 15 s | A position {found.time - back_s:.1f} s after its return |"


def _second_survey(network: _Network) -> str:
    """As each tag's own program sees it, since the survey has the cable."""
    boards, began_s = network.boards, network.boards.now_s()
    seen: dict[str, list[tuple[float, float]]] = {tag: [] for tag in network.walks}

    def look() -> None:
        for tag, log in seen.items():
            if position_mm := boards.node(tag).map_position_mm():
                position = tuple(axis / 1000 for axis in position_mm)
                log.append((boards.now_s(), network.error_m(tag, boards.now_s(), position)))
        if seen:
            boards.air.clock.after(0.1, look)

    look()
    network.gateway.expected = {name for name in boards.boards if boards.node(name)}
    survey(network.gateway, network.site, Options(), ranging=_KIND)
    logs, took_s = list(seen.values()), boards.now_s() - began_s
    seen.clear()
    times = [[began_s, *(time_s for time_s, _ in log), began_s + took_s] for log in logs]
    gap_s = max(later - earlier for each in times for earlier, later in pairwise(each))
    errors_m = sorted(error_m for log in logs for _, error_m in log)
    return (
        f"| The survey is repeated, in {took_s:.0f} s | A tag has a position for "
        f"{len(errors_m) / len(logs) / took_s / 10:.0%} of that time, and lacks one for at most "
        f"{gap_s:.1f} s. With its age, it is {median(errors_m):.2f} m off (95th percentile "
        f"{errors_m[len(errors_m) * 95 // 100]:.2f} m) |"
    )


def _crowds(counts: tuple[int, ...]) -> list[str]:
    """The room is surveyed from given ranges here, which is quicker."""
    network = _Network(BOXES["room"], _SEED, max(counts), CALIBRATED, Faults())
    survey(network.gateway, generate("room", _SEED, noise_m=0.05).site, Options())
    tags, rows = list(network.scene.walks), []
    for count in counts:
        network.switch_on(tags[len(network.walks) : count])
        rows.append(_row(count, scores=network.scores(_SPAN_S / 2, _SETTLE_S)))
    return rows


def run(quick: bool = False) -> str:
    rows, events = [], []
    for number, label in enumerate(list(_SITES)[: 1 if quick else None]):
        network, row = _surveyed(label, _SEED + number)
        rows.append(row)
        if not (number or quick):
            events = [_second_survey(network), _errand(network), _death(network)]
    return "\n".join(
        [
            "## Tracking on the air\n",
            f"| Site | Nodes located | Their error | Hops {_SCORES}",
            "|---" + "|--:" * 10 + "|",
            *rows,
            "\n| In the room | What follows |\n|---|---|",
            *events,
            f"\n| Tags {_SCORES}",
            "|--:" * 8 + "|",
            *_crowds(_CROWDS[: 2 if quick else None]),
            "",
        ]
    )
