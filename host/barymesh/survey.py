"""One survey of a site, the same on boards, in the emulator and in the simulator."""

from __future__ import annotations

from dataclasses import asdict
from itertools import pairwise

from barymesh.assembly import assemble, main_piece
from barymesh.errors import DeviceError
from barymesh.explain import network as wording
from barymesh.injection import forgetful, inject, origin_of
from barymesh.network import Json, Network, Unreachable
from barymesh.result import Result, Stage, Stats
from barymesh.runs import Progress, run_job
from barymesh.site import Options, Site
from barymesh.topology import neighbours, pieces


def survey(
    network: Network,
    site: Site,
    options: Options,
    progress: Progress | None = None,
    *,
    ranging: str | None = None,
    keep: bool = True,
) -> Result:
    """Inject the site, have the nodes locate themselves, and gather what they found.

    `ranging` and `keep` are as for `inject`.
    """
    say = progress or (lambda text: None)
    say("looking for nodes")
    found = network.discover()
    if not found.keys() & set(site.ids):
        raise DeviceError(wording.no_name_matches(site.ids, list(found)))
    while True:
        say("sending each node its ranges")
        addresses = inject(network, site, found, ranging, keep)
        starters = [addresses[min(piece)] for piece in pieces(neighbours(addresses, site.links))]
        replies = run_job(network, addresses.values(), asdict(options), progress, starters)
        if keep or not forgetful(network, site, addresses, ranging):
            break
        keep = True  # a node rebooted, and ran on the older settings in its flash
    answers = {name: replies[a] for name, a in addresses.items() if a in replies}

    result = assemble(site, options, origin_of(site), found, answers)
    result.source = network.source
    result.stats = _stats(network, list(answers.values()))
    if members := main_piece(answers):
        result.stages = _stages(network, addresses[min(members)])
    return result


def _stats(network: Network, replies: list[Json]) -> Stats:
    # The simulator also counts what nodes sent before they died, which nobody else can know.
    if hasattr(network, "stats"):
        counted: Stats = network.stats()
        return counted
    heaps = [reply["peak_heap_bytes"] for reply in replies if reply.get("peak_heap_bytes")]
    return Stats(
        rounds=max((reply["rounds"] for reply in replies), default=0),
        frames=sum(reply["frames"] for reply in replies),
        bytes=sum(reply["bytes"] for reply in replies),
        seconds=max((reply["elapsed_ms"] for reply in replies), default=0) / 1000,
        peak_heap_bytes=max(heaps, default=None),
    )


def _stages(network: Network, address: int) -> list[Stage]:
    try:
        reply = network.call(address, {"do": "result", "stages": True})
    except Unreachable:
        return []
    # A node notes each stage as it begins, with the residual that the one before it left.
    marks = reply.get("stages", [])
    return [
        Stage(name=name, rounds=end - start, residual=residual_m)
        for (name, start, _), (_, end, residual_m) in pairwise(marks)
    ]
