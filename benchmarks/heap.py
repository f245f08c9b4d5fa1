"""Memory and per-round cost of the firmware under real MicroPython."""

from __future__ import annotations

import itertools
import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from barymesh.emulator.process import Emulator
from barymesh.emulator.process.interpreter import find_interpreter
from barymesh.errors import DeviceError
from barymesh.fleet.build import bundle
from barymesh.fleet.gateway import open_gateway
from barymesh.model.result import Result
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.survey.injection import range_tables
from barymesh.survey.job import survey

HEAPS = ("165k", "185k", "224k", "320k")  # pointers take twice the room that they do on a board
CROWD = Box(33, (30, 30, 20), 100)  # everyone has 32 neighbours

# Every node's generator in one interpreter, in lockstep, with each step timed and weighed.
_PROFILE = """
import json, micropython, sys, time
sys.path.insert(0, "lib")
from barynode.methods import talk_for
from barynode.methods.job import Job
from barynode.methods.view import View

views, talks = {}, {}
with open("nodes.json") as file:
    for address, ranges, anchor in json.load(file):
        view = views[address] = View(address, Job("auto"), dict(ranges))
        view.anchor = anchor
        talks[address] = talk_for(view)
inboxes = {address: None for address in views}
while inboxes:
    said = {}
    for address, inbox in inboxes.items():
        view, talk = views[address], talks[address]
        total, began = micropython.mem_total(), time.ticks_us()
        try:
            message = talk.send(inbox)
        except StopIteration:
            message = None
        took_us, total = time.ticks_diff(time.ticks_us(), began), micropython.mem_total() - total
        print(json.dumps([view.stages[-1][0], took_us, total]))
        view.round += 1
        if message is not None:
            said[address] = message
    inboxes = {a: [said.get(peer, b"") for peer in views[a].peers] for a in said}
"""


def crowd_survey(method: str, noise_m: float, heap: str) -> Result | None:
    """The survey of the crowd, or None if any board runs out of memory."""
    site = generate(CROWD, seed=1, noise_m=noise_m).site
    everyone = {name: set(site.ids) for name in site.ids}
    watched = itertools.cycle(range(1, CROWD.nodes + 1))

    def stop_if_short(step: str) -> None:
        # Nodes would start over many times before they gave up.
        faults = list(emulator.crashes().values())
        faults = faults or [gateway.call(next(watched), {"do": "progress"}).get("exception")]
        if faults[0]:
            raise DeviceError(faults[0])

    try:
        with (
            Emulator(site.ids, everyone, heap=heap) as emulator,
            open_gateway(emulator.ports[site.ids[0]]) as gateway,
        ):
            gateway.expected = set(site.ids)
            result = survey(gateway, site, Options(method=method), stop_if_short)
            for _ in site.ids:
                stop_if_short("done")
    except DeviceError as error:
        if "memory" not in str(error).lower():
            raise
        return None
    return result


def crowd_rows(method: str, noise_m: float) -> Iterator[str]:
    for heap in HEAPS:
        result = crowd_survey(method, noise_m, heap)
        if not result:
            yield f"| {method} | {noise_m} | {heap} | out of memory | | |"
            continue
        statuses = [node.status for node in result.nodes if node.status != "anchor"]
        yield (
            f"| {method} | {noise_m} | {heap} | {statuses.count('located')} of {len(statuses)} "
            f"| {result.stats.rounds} | {result.stats.peak_heap_bytes / 1024:.0f} |"
        )
        return


def stage_rows(box: str) -> list[str]:
    site = generate(box, seed=1, noise_m=0.1).site
    addresses = {name: address for address, name in enumerate(site.ids, 1)}
    tables = range_tables(site.links, addresses)
    nodes = [(a, list(tables[a].items()), site.anchors.get(name)) for name, a in addresses.items()]
    interpreter = find_interpreter()
    with tempfile.TemporaryDirectory() as folder:
        bundle.write_files(Path(folder), bundle.package_files(None))
        Path(folder, "nodes.json").write_text(json.dumps(nodes))
        command = [interpreter.path, "-X", "heapsize=8M", "-c", _PROFILE]
        output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    steps = defaultdict(list)
    for line in output.splitlines():
        stage, took_us, allocated = json.loads(line)
        steps[stage].append((took_us / 1000, allocated / 1024))
    steps["all"] = [step for stage in steps.values() for step in stage]
    return [
        f"| {stage} | {len(costs) / len(nodes):.0f} | "
        + " | ".join(
            f"{np.median(column):.2f} | {np.percentile(column, 99):.1f}"
            for column in np.transpose(costs)
        )
        + " |"
        for stage, costs in steps.items()
    ]


def run(quick: bool = False) -> str:
    crowds = [("auto", 0.1)] if quick else [("auto", 0.1), ("paper", 0.0)]
    box = "room" if quick else "case1"
    return "\n".join(
        [
            "## Heap and time under MicroPython",
            "",
            f"{CROWD.nodes} emulated boards, each ranged to all the others, run the precompiled "
            "firmware on the 64-bit interpreter with a limited heap. Code, the ESP-NOW ring and "
            "the emulator's stand-ins all count. The peak is the most that any board found live "
            "after a collection between rounds; that the run finishes covers the rest.",
            "",
            "| Method | Noise (m) | Heap | Located | Rounds | Peak live heap (KB) |",
            "|---|---|---|---|---|---|",
            *(row for crowd in crowds for row in crowd_rows(*crowd)),
            "",
            f"One node's work in one round of `auto`, without the link, on `{box}` with 10 cm of "
            "noise. The times are this machine's, and an ESP32 is much slower.",
            "",
            "| Stage | Rounds | Median ms | 99th percentile ms | Median KB allocated "
            "| 99th percentile KB |",
            "|---|---|---|---|---|---|",
            *stage_rows(box),
            "",
        ]
    )


if __name__ == "__main__":
    print(run())
