"""Updates by radio in the simulator: under loss and power cuts, and how long they take.

`python benchmarks/updates.py SEED` replays one trial.
"""

from __future__ import annotations

import sys
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.update.rollout import Outcome, update
from barymesh.fleet.update.version import Version, installed_version
from barymesh.model.scenes import BOXES, Box, generate
from barymesh.model.topology import by_centrality, neighbours
from barymesh.simulator import Faults
from barymesh.simulator.network import KEY
from barymesh.simulator.updates import CRASHES, HANGS, IS_DEAF, UpdatableNetwork, made_up_image
from barynode.update.image import MARK
from barynode.update.session import IMAGE, LIVE

_NAMES = "abc"  # in a row, so that the last is two hops from the gateway
_PART_BYTES = 2200  # a patch of two pages
_WRITES = 190  # a few more than a board makes in such an update
_MOST_RUNS = 5
_SETTLE_S = 400  # longer than any trial here
_FLAWS = {"crashes": CRASHES, "hangs": HANGS, "is deaf": IS_DEAF}
_SITES = {20: BOXES["room"], 200: Box(200, (80, 50, 6), 14)}
_LOSS = 0.1


@dataclass
class Trial:
    seed: int
    flaw: str | None
    runs: int = 0
    cuts: int = 0
    writes: int = 0
    went_back: int = 0  # times that a board booted the old version after the new
    problems: list[str] = field(default_factory=list)


def run_update(network: UpdatableNetwork, version: Version, plugged_in: str) -> Outcome:
    gateway = Gateway(network.console(plugged_in))
    gateway.expected = set(network.boards)
    return update(gateway, KEY, version)


def installed_on(network: UpdatableNetwork, name: str) -> object:
    try:
        with network.flashes[name].open(LIVE + IMAGE, "rb") as file:
            return file.read()
    except OSError:
        return None


def trial(seed: int) -> Trial:
    """The user runs `update` until no board is left behind, or once if the version is flawed."""
    rng = Random(seed)
    result = Trial(seed, rng.choice(list(_FLAWS)) if rng.random() < 0.15 else None)
    old = {name: made_up_image([0, 1, rng.choice([2, 3]), 4], _PART_BYTES) for name in _NAMES}
    new = Version(made_up_image([0, 5, 2, 6], _PART_BYTES, _FLAWS.get(result.flaw or "", b"")))
    hears: dict[str, set[str]] = {name: set() for name in _NAMES}
    for a, b in pairwise(_NAMES):
        hears[a].add(b)
        hears[b].add(a)
    faults = Faults(loss=rng.uniform(0, 0.3), duplicates=0.02, corrupt=0.02)
    network = UpdatableNetwork(old, hears, seed, faults)
    for flash in network.flashes.values():
        # The second cut often falls in what the board does about the first.
        first = rng.randint(1, _WRITES)
        flash.cuts = {first, first + rng.choice([1, 2, 3, rng.randint(4, _WRITES)])}
    network.await_boot()

    outcome = None
    while result.runs < (1 if result.flaw else _MOST_RUNS) and (not outcome or outcome.behind):
        result.runs += 1
        try:
            outcome = run_update(network, new, _NAMES[0])
        except DeviceError:
            outcome = None
        if not outcome or outcome.behind:
            network.wait(_SETTLE_S)
    network.wait(5)

    for name, flash in network.flashes.items():
        result.cuts += sum(cut <= flash.writes for cut in flash.cuts)
        result.writes = max(result.writes, flash.writes)
        result.went_back += list(pairwise(network.booted[name])).count((new.image, old[name]))
        wanted = old[name] if result.flaw else new.image
        if not set(network.booted[name]) <= {old[name], new.image}:
            result.problems.append(f"{name} booted neither version")
        if (installed_on(network, name), network.booted[name][-1]) != (wanted, wanted):
            result.problems.append(f"{name} did not end on the version that it should have")
        if not network.node(name) or network.boards[name].exception:
            result.problems.append(f"{name} is down, or raised {network.boards[name].exception!r}")
    if result.flaw and outcome and outcome.updated:
        result.problems.append("a flawed version was reported as kept")
    return result


def _soak(count: int) -> str:
    trials = [trial(seed) for seed in range(count)]
    sound = Counter(t.runs for t in trials if not t.flaw)
    runs = ", ".join(f"{sound[n]} in {n}" for n in sorted(sound))
    failed = [f"seed {t.seed}: {'; '.join(t.problems)}" for t in trials if t.problems]
    return (
        f"{count:,} trials with {sum(t.cuts for t in trials):,} power cuts; "
        f"{count - sound.total()} of a flawed version. "
        f"{sum(t.went_back for t in trials):,} times a board went back. "
        f"Runs needed by the sound ones: {runs}. "
        f"Failed: {', '.join(failed) or 'none'}.\n"
    )


def _timed(boards: int, whole: bool) -> str:
    """From boards whose every part differs, or only the first and the largest."""
    new = installed_version()
    parts = new.image.split(MARK)
    changed = parts if whole else (parts[1], max(parts, key=len))
    old = MARK.join(part + b"." if part in changed else part for part in parts)
    site = generate(_SITES[boards], seed=1).site
    hears = neighbours(site.ids, site.links)
    network = UpdatableNetwork(dict.fromkeys(site.ids, old), hears, 1, Faults(loss=_LOSS), True)
    network.await_boot()
    began_s, gateway = network.now_s(), Gateway(network.console(by_centrality(hears)[0]))
    gateway.expected = set(site.ids)
    stages: dict[str, float] = {}
    outcome = update(
        gateway, KEY, new, progress=lambda text: stages.setdefault(text[:4], network.now_s())
    )
    updated = sum(installed_on(network, name) == new.image for name in site.ids)
    hops = max(gateway.hops(address) or 0 for address in gateway.nodes)
    return (
        f"| {boards} | {hops} | {outcome.patch_bytes / 1000:.0f} of {len(new.image) / 1000:.0f} "
        f"| {updated} | {network.now_s() - began_s:.0f} | {stages['read'] - began_s:.0f} "
        f"| {stages['swit'] - stages['send']:.0f} | {network.air.frames:,} |"
    )


def run(quick: bool = False) -> str:
    cases = [(20, False)] if quick else [(20, False), (20, True), (200, True)]
    return "\n".join(
        [
            "## Updates by radio\n",
            _soak(10 if quick else 1000),
            "| Boards | Hops | KB sent | Updated | Whole command (s) | Finding the boards (s) "
            "| Sending and checking (s) | Frames |",
            "|--:|--:|--:|--:|--:|--:|--:|--:|",
            *(_timed(*case) for case in cases),
            "",
        ]
    )


if __name__ == "__main__":
    print(trial(int(sys.argv[1])))
