"""Whole jobs on emulated chips, beside the first release's and the simulator's forecast."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Generator
from contextlib import closing

from benchmarks.release import Release, first_release

from barymesh import Simulator, locate
from barymesh.emulator.chip import ChipBench, ChipNetwork, find_setup
from barymesh.errors import BarymeshError
from barymesh.fleet.gateway import Gateway
from barymesh.model.result import Stats
from barymesh.model.scenes import BOXES, Box, generate
from barymesh.model.site import Options, Site
from barymesh.model.topology import by_centrality, neighbours
from barymesh.simulator.air import airtime_us
from barymesh.survey.job import survey

_SEED = 300
_NOISE_M = 0.1
_ROOM = "Room of 20"
_SITES = {  # and how many of their nodes are chips, each of which takes a minute of a core
    "6 boards": (Box(6, (10, 10, 4), 20), 6),
    _ROOM: (BOXES["room"], 1),
    "33 with 32 neighbours": (Box(33, (10, 10, 4), 20), 1),
}
# It says when it starts and ends, for the chip's clock to be read. Releases differ in their paths.
_INSTALL = """
import sys
try:
    from barymesh.fleet.flashing import install, repl
except ImportError:
    from barymesh.fleet import install, repl
board = repl.Repl(sys.argv[1], repl.Lines())
assert board.enter(120)
print(flush=True)
install.install(board, 6, b"{}")
print(flush=True)
"""
COLUMNS = (
    "| Site | Firmware | Whole job (s) | Airtime (s) | Run (s) | Rounds | Frames "
    "| Lost to full rings | Peak heap (KB) |",
    "|---|---|--:|--:|--:|--:|--:|--:|--:|",
)


def row(label: str, where: str, stats: Stats) -> str:
    job, heap = stats.job, stats.peak_heap_bytes
    floor_s = job.frames * airtime_us(job.bytes // job.frames) / 1e6
    return (
        f"| {label} | {where} | {job.seconds:.1f} | {floor_s:.1f} | {stats.seconds:.1f} "
        f"| {stats.rounds} | {job.frames:,} | {job.dropped:,} "
        f"| {f'{heap / 1000:.0f}' if heap else ''} |"
    )


def surveys(site: Site, chips: int, release: Release | None) -> Generator[Stats, None, None]:
    """One after another on the same boards. The host is today's, whichever their firmware."""
    hears = neighbours(site.ids, site.links)
    chosen = by_centrality(hears)[:chips]
    program = release.node if release else None
    with closing(ChipNetwork(find_setup(), site.ids, hears, chosen, program=program)) as network:
        if release:
            for chip in network.chips.values():
                chip.switch_off()
                chip.flash.write_files(release.files)
                chip.switch_on()
        network.boot()
        air = network.simulated.air
        while True:
            gateway = Gateway(network.simulated.console(chosen[0]), "qemu")
            gateway.expected = set(site.ids)
            frames, size = air.frames, air.bytes
            stats = survey(gateway, site, Options()).stats
            stats.job.frames, stats.job.bytes = air.frames - frames, air.bytes - size
            yield stats


def install_s(release: Release | None) -> float:
    with ChipBench(["a"], {}, blank=True) as bench:
        with bench.device("a") as chip:
            chip.flash.write_image()
            chip.switch_on()
        command = [sys.executable, "-c", _INSTALL, bench.ports["a"]]
        environment = release.environment if release else os.environ
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as installer:
            began_s, ended_s = (bench.now_s() for _ in installer.stdout or ())
    return ended_s - began_s


def run(quick: bool = False) -> str:
    heading = "## On the emulated chip\n\n"
    try:
        find_setup()
    except BarymeshError as error:
        return f"{heading}Left out. {error}\n"
    rows = []
    with first_release() as release:
        for label, (box, chips) in list(_SITES.items())[: 1 if quick else None]:
            site = generate(box, _SEED, _NOISE_M).site
            for name, firmware in (("First release", release), ("Today", None)):
                with closing(surveys(site, chips, firmware)) as jobs:
                    rows.append(row(label, name, next(jobs)))
                    if label == _ROOM:
                        rows.append(row(f"{label}, again", name, next(jobs)))
            rows.append(row(label, "Simulator", locate(site, on=Simulator(float32=True)).stats))
        installs_s = install_s(release), install_s(None)
    return heading + "\n".join(
        [
            *COLUMNS,
            *rows,
            "",
            "Installing the files on a blank board at 115,200 baud: {:.0f} s with the first "
            "release, {:.0f} s today.".format(*installs_s),
            "",
        ]
    )
