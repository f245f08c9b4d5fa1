"""Whole jobs on emulated chips, beside what the simulator says that they take."""

from __future__ import annotations

from barymesh import Chips, Simulator, locate
from barymesh.emulator.chip import find_setup
from barymesh.errors import BarymeshError
from barymesh.model.result import Stats
from barymesh.model.scenes import BOXES, Box, generate

_SEED = 300
_NOISE_M = 0.1
_SITES = {  # and how many of their nodes are chips, each of which takes minutes of a core
    "6 boards": (Box(6, (10, 10, 4), 20), 6),
    "Room of 20": (BOXES["room"], 4),
    "33 with 32 neighbours": (Box(33, (10, 10, 4), 20), 4),
}


def _row(label: str, where: str, stats: Stats) -> str:
    job, heap = stats.job, stats.peak_heap_bytes
    return (
        f"| {label} | {where} | {job.seconds:.1f} | {stats.seconds:.1f} | {stats.rounds} "
        f"| {job.frames:,} | {job.dropped:,} | {f'{heap / 1000:.0f}' if heap else ''} |"
    )


def run(quick: bool = False) -> str:
    heading = "## On the emulated chip\n\n"
    try:
        find_setup()
    except BarymeshError as error:
        return f"{heading}Left out. {error}\n"
    rows = []
    for label, (box, chips) in list(_SITES.items())[: 1 if quick else None]:
        site = generate(box, _SEED, _NOISE_M).site
        rows.append(_row(label, f"{chips} chips", locate(site, on=Chips(chips=chips)).stats))
        rows.append(_row("", "Simulator", locate(site, on=Simulator(float32=True)).stats))
    return heading + "\n".join(
        [
            "| Site | On | Whole job (s) | Run (s) | Rounds | Frames of the job "
            "| Lost to full rings | Peak heap (KB) |",
            "|---|---|--:|--:|--:|--:|--:|--:|",
            *rows,
            "",
        ]
    )
