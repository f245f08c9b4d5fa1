"""The tracking filter: its error on made-up runs, and what it costs on the emulated chip."""

from __future__ import annotations

import json
import math
import struct
import tempfile
from pathlib import Path

import numpy as np
from benchmarks.walks import RUNS, Run, Walk, walk

from barymesh import Simulator, track
from barymesh.emulator.chip import Setup, find_setup
from barymesh.emulator.chip.program import run_program
from barymesh.errors import BarymeshError
from barymesh.fleet.build.layout import unit_of
from barymesh.fleet.project import Member, identity_file
from barymesh.simulator.network import KEY, mac_of

_SEEDS = (901, 902, 903)
_SETTLING_S = 2.0
_CHIP_RUNS = {"Room, 6 fixed nodes": 10_000, "Blocked a quarter of the time": 2_000}  # ranges

# The node is up and a tag's code is loaded, as the heap decides what collections cost. Every range
# is placed and taken, and every sixth asks for a fix. The clock has been running for 30 days.
_PROGRAM = """
import barynode
node = barynode.start()
import gc, json, struct, sys, time

def heap():
    gc.collect()
    return gc.mem_alloc()

def main():
    sizes = [heap()]
    from barynode.methods.tracking.tracker import Tracker
    sizes.append(heap())
    for unit in TAG:
        __import__("barynode." + unit)
    del sys.modules["barynode." + IDLE]  # as a tag does
    delattr(barynode, IDLE)
    before = heap()
    tracker, record = Tracker(), bytearray(9)
    count = busy_us = longest_us = 0
    with open("ranges.bin", "rb") as file:
        while file.readinto(record):
            time_ms, address, range_m = struct.unpack("<IBf", record)
            time_ms += 2_592_000_000
            count += 1
            began = time.ticks_us()
            tracker.place(address, PLACES[address])
            tracker.update(time_ms, address, range_m)
            if count % 6 == 0:
                fix = tracker.fix(time_ms)
            spent_us = time.ticks_diff(time.ticks_us(), began)
            busy_us, longest_us = busy_us + spent_us, max(longest_us, spent_us)
            if count % 1000 == 0:
                print("heap", heap() - before)
            if count % 1000 == 1:
                node.port.send(b"?")  # after which the port fits the collections to the free heap
    print(json.dumps([busy_us, longest_us, sizes[1] - sizes[0], fix[1]]))

main()
"""


def _errors(made: Walk, on: Simulator | str) -> np.ndarray:
    """For each fix after the first seconds: the error across and up, and the two bounds."""
    nodes = list(made.survey["nodes"])
    with tempfile.TemporaryDirectory() as folder:
        anchors = Path(folder, "anchors.csv")
        lines = ["id,x,y,z,error95_horizontal,error95_vertical"]
        lines += [
            ",".join(map(str, [n["id"], *n["position"], *n["error95"].values()])) for n in nodes
        ]
        lines += [] if made.height_m is None else [f"tag,,,{made.height_m},,"]
        anchors.write_text("\n".join(lines) + "\n")
        fixes = [fix for fix in track(made.rows, anchors, on=on) if fix.time > _SETTLING_S]
    rows = np.array([(math.inf, math.inf, 0.0, 0.0)] * len(fixes))
    for row, fix, truth in zip(rows, fixes, made.path([f.time for f in fixes]), strict=True):
        if fix.position and fix.error95:
            x, y, z = fix.position - truth
            row[:] = math.hypot(x, y), abs(z), fix.error95.horizontal, fix.error95.vertical
    return rows


def _accuracy(label: str, run: Run, quick: bool) -> str:
    walks = [walk(run, seed, 5 if quick else 40) for seed in _SEEDS[: 1 if quick else None]]
    across, up, bound, up_bound = np.vstack([_errors(made, "sim") for made in walks]).T
    reference = np.vstack([_errors(made, "reference") for made in walks])[:, 0]
    height = (
        "given | " if run.knows_height else f"{np.median(up):.2f} | {np.mean(up <= up_bound):.0%}"
    )
    return (
        f"| {label} | {np.median(across):.3f} | {np.percentile(across, 95, method='higher'):.2f} "
        f"| {np.median(bound):.2f} | {np.mean(across <= bound):.0%} | {height} "
        f"| {np.median(reference):.3f} |"
    )


def cost(setup: Setup, label: str, count: int) -> str:
    run = RUNS[label]
    made = walk(run, _SEEDS[0], count / run.rate_hz)
    rows = made.rows[:count]
    member = Member(1, mac_of(1).hex(":"), setup.profile.name)
    places = [tuple(map(float, point)) for point in run.anchors]
    tag = [unit_of(name) for name in ("control.tracking.tag", "ranging.dw1000", "port.spi")]
    given = places, tag, unit_of("control.lifecycle")
    files = {
        "identity.json": identity_file("tag", member, KEY, 6, setup.profile),
        "main.py": f"PLACES, TAG, IDLE = {given!r}{_PROGRAM}".encode(),
        "ranges.bin": b"".join(
            struct.pack("<IBf", round(1000 * t), int(b[1:]), m) for t, _, b, m in rows
        ),
    }
    printed = list(run_program(setup, files))
    heaps = [int(line.split()[1]) for line in printed if line.startswith("heap ")]
    if not (results := [json.loads(line) for line in printed if line.startswith("[")]):
        raise BarymeshError("The chip printed:\n" + "\n".join(printed[-12:]))
    busy_us, longest_us, code_bytes, position = results[0]
    error_m = math.dist(position[:2], made.path(rows[-1][0])[:2]) if position else math.inf
    return (
        f"| {label} | {count:,} | {busy_us / count / 1000:.2f} "
        f"| {busy_us / 1e6 / (count / run.rate_hz):.0%} | {longest_us / 1000:.0f} "
        f"| {code_bytes:,} | {heaps[0]:,} | {heaps[-1]:,} | {error_m:.2f} |"
    )


def run(quick: bool = False) -> str:
    lines = [
        "## The tracking filter",
        "",
        "| Run | Median (m) | 95% (m) | Median bound (m) | Inside it | Height, median (m) "
        "| Inside its bound | Reference's median (m) |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
        *(_accuracy(*item, quick) for item in list(RUNS.items())[: 2 if quick else None]),
        "",
    ]
    try:
        setup = find_setup()
    except BarymeshError as error:
        return "\n".join([*lines, f"The chip is left out. {error}", ""])
    lines += [
        "| On the chip | Ranges | ms a range | Processor, at 60 a second | Longest call (ms) "
        "| Code (bytes) | State after 1,000 (bytes) | At the end | Last error (m) |",
        "|---|--:|--:|--:|--:|--:|--:|--:|--:|",
        *(cost(setup, label, 1000 if quick else count) for label, count in _CHIP_RUNS.items()),
    ]
    return "\n".join([*lines, ""])
