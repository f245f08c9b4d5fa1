"""What a lossy or badly shared channel costs, in frames and in network time."""

from __future__ import annotations

from statistics import median

from barymesh.result import Result
from barymesh.scenes import Box, generate
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.site import Options
from barymesh.survey import survey
from barymesh.topology import neighbours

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


def surveyed(site: str, seed: int, faults: Faults) -> Result:
    box, options, noise_m = SITES[site]
    scene = generate(box, seed, noise_m)
    ids = scene.site.ids
    network = SimulatedNetwork(ids, neighbours(ids, scene.site.links), seed, faults)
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
            f"| {max(r.stats.frames / c.stats.frames for r, c in pairs):.2f} "
            f"| {median(r.stats.seconds for r in runs):.1f} s "
            f"| {sum(r.nodes == c.nodes for r, c in pairs)} of {len(runs)} |"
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
        f"Simulated surveys on the modelled radio, medians of {len(seeds)} sites each, with no "
        "time allowed for computing. The ratio is the worst of them, against the same site on a "
        "clean channel. An answer is the same if every position and bound is equal to the bit; "
        "it differs where a one-way link has no common neighbour to bridge it, and is left out.",
        "",
        "| Site | Channel | Frames | Ratio to clean | Network time | Same answer |",
        "|---|---|---|---|---|---|",
    ]
    return "\n".join(heading + lines) + "\n"


if __name__ == "__main__":
    print(run())
