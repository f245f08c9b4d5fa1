"""What a lossy or badly shared channel, slow boards and the rate do to frames and to time."""

from __future__ import annotations

import functools
from collections.abc import Collection
from statistics import median

from barymesh.fleet.gateway import Gateway
from barymesh.model.result import Result
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options, Site
from barymesh.model.topology import neighbours
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.air import airtime_us
from barymesh.simulator.board import Board
from barymesh.survey.job import survey
from barynode.control.node import Node

CHANNELS = {
    "clean": Faults(),
    "10% loss": Faults(loss=0.1),
    "40% loss": Faults(loss=0.4),
    "10% of links one-way": Faults(one_way=0.1),
    "all senders hidden": Faults(hidden=1),
    "all senders hidden, 10% loss": Faults(hidden=1, loss=0.1),
}
SITES: dict[str, tuple[Box | str, Options, float]] = {  # with the noise in metres
    "Case I, `auto`": ("case1", Options(), 0.1),
    "Room, `auto`": ("room", Options(), 0.1),
    "12 nodes, `paper`": (Box(12, (10, 10, 8), 10), Options(method="paper"), 0.0),
}


@functools.cache
def surveyed(site: str, seed: int, faults: Faults, rate_mbps: int = 1) -> Result:
    box, options, noise_m = SITES[site]
    scene = generate(box, seed, noise_m)
    ids = scene.site.ids
    hears = neighbours(ids, scene.site.links)
    with SimulatedNetwork(ids, hears, seed, faults, timed=True, rate_mbps=rate_mbps) as network:
        return survey(network, scene.site, options)


def rows(site: str, channels: list[str], seeds: range) -> list[str]:
    clean = [surveyed(site, seed, Faults()) for seed in seeds]
    lines = []
    for channel in channels:
        faults = CHANNELS[channel]
        runs = clean if faults == Faults() else [surveyed(site, seed, faults) for seed in seeds]
        pairs = list(zip(runs, clean, strict=True))
        lines.append(
            f"| {site} | {channel} | {median(r.stats.frames for r in runs):,.0f} "
            f"| {median(r.stats.seconds for r in runs):.1f} s "
            f"| {max(r.stats.seconds / c.stats.seconds for r, c in pairs):.2f} "
            f"| {sum(r.nodes == c.nodes for r, c in pairs)} of {len(runs)} |"
        )
    return lines


def rate_row(site: str, seeds: range) -> str:
    cells = []
    for arguments in ((), (6,)):
        runs = [surveyed(site, seed, Faults(), *arguments).stats for seed in seeds]
        on_air_s = [r.frames * airtime_us(r.bytes // r.frames, *arguments) / 1e6 for r in runs]
        cells += [median(r.seconds for r in runs), median(on_air_s)]
    return f"| {site} | " + " | ".join(f"{cell:.1f} s" for cell in cells) + " |"


class SlowNode(Node):
    """Hears and sends nothing for `busy_ms` after each step of a run."""

    busy_ms = 3000
    _step: object = ("idle", 0, 0)
    _until_ms = 0

    def poll(self) -> int:
        if self.port.now_ms() < self._until_ms:
            return self._until_ms - self.port.now_ms()
        wait_ms = super().poll()
        step = self.rounds.state, self.rounds.attempt, self.rounds.round
        if step != self._step:
            self._step, self._until_ms = step, self.port.now_ms() + self.busy_ms
        return wait_ms


def with_slow_boards(
    site: Site, slow: Collection[str], seed: int = 0, faults: Faults = CHANNELS["clean"]
) -> SimulatedNetwork:
    def program(board: Board) -> Node:
        return SlowNode(board) if board.name in slow else Node(board)

    hears = neighbours(site.ids, site.links)
    return SimulatedNetwork(site.ids, hears, seed, faults, program=program)


def slow_rows(name: str, channel: str, seeds: range) -> list[str]:
    box, options, noise_m = SITES[name]
    lines, fast = [], []
    for label, chosen in (("none", slice(0)), ("one", slice(5, 6)), ("all", slice(None))):
        runs = []
        for seed in seeds:
            site = generate(box, seed, noise_m).site
            network = with_slow_boards(site, site.ids[chosen], seed, CHANNELS[channel])
            gateway = Gateway(network.console(site.ids[0]))
            gateway.expected = set(site.ids)
            survey(gateway, site, options)
            runs.append(network.stats())
        fast = fast or runs
        lines.append(
            f"| {channel} | {label} | {median(r.frames for r in runs):,.0f} "
            f"| {max(r.frames / f.frames for r, f in zip(runs, fast, strict=True)):.2f} "
            f"| {median(r.seconds for r in runs):.0f} s |"
        )
    return lines


def run(quick: bool = False) -> str:
    seeds = range(1, 2 if quick else 4)
    first, *others = SITES
    lines = [] if quick else rows(first, list(CHANNELS), seeds)
    for site in others:
        lines += rows(site, list(CHANNELS)[:2], seeds)
    heading = [
        "## Loss",
        "",
        f"Simulated runs on the modelled radio, computing included; medians of {len(seeds)} sites "
        "each. The ratio is the worst of their times, against the same site on a clean channel. An "
        "answer is the same if every position and bound is equal to the bit; it differs where a "
        "one-way link has no common neighbour to bridge it, and is left out.",
        "",
        "| Site | Channel | Frames | Run | Ratio to clean | Same answer |",
        "|---|---|---|---|---|---|",
    ]
    lines += [
        "",
        "### The rate",
        "",
        "| Site | Run at 1 Mbit/s | Its airtime | Run at 6 Mbit/s | Its airtime |",
        "|---|--:|--:|--:|--:|",
        *(rate_row(site, seeds) for site in (others if quick else SITES)),
        "",
        "### Slow boards",
        "",
        "The room through a gateway, where slow boards need 3 s for each round. The ratio is the "
        "worst, against the same site and channel with no slow board.",
        "",
        "| Channel | Slow boards | Frames | Ratio to none | Network time |",
        "|---|---|---|---|---|",
    ]
    for channel in list(CHANNELS)[: 1 if quick else 2]:
        lines += slow_rows(others[0], channel, seeds)
    return "\n".join(heading + lines) + "\n"


if __name__ == "__main__":
    print(run())
