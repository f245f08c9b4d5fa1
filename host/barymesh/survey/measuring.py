"""Starts a measurement on a network, waits for it, and collects what the boards found."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from barymesh.errors import DeviceError, InputError
from barymesh.model.site import Link, Site
from barymesh.model.text import listed
from barymesh.survey.diagnosis import diagnose
from barymesh.survey.injection import inject
from barymesh.survey.marking import mark_moving
from barymesh.survey.network import Json, Network, Progress, Ranges, Unreachable, ask, unpack_ranges
from barynode.ranging.ranger import MAX_PEERS
from barynode.ranging.setup import CALIBRATING

UWB_KINDS = ("dw1000", "dw1000-long", "dw3000", "dw3000-long")
KINDS = (*UWB_KINDS, "rssi")  # built into the firmware

_OVERHEAD_S = 5.0  # for the call to spread, and for the ends of each link to agree
_LOAD_PER_GET = 4  # a measurement makes a board load four times as many modules as `get` does
_S_PER_LINK = {kind: 0.18 if kind.endswith("-long") else 0.06 for kind in UWB_KINDS} | {
    "rssi": 0.004
}
_PLUG_IN_S_PER_LINK = 0.5
_MAX_S = 150.0
# The times above suit an ESP32 whose SPI transfers are quick. Real boards get enough for transfers
# of 1 ms, and MicroPython processes also wait for their turn on the host's processor.
_SLOWNESS = {"sim": 1, "boards": 2, "qemu": 2, "micropython": 6}
_LEFT_BY_TAGS = 0.7  # of the channel's time
_SPREAD_S = 1.5
_PATIENCE_S = 15.0


@dataclass
class Measurement:
    """What each board that took part said, by name."""

    addresses: Mapping[str, int]
    reports: dict[str, Json] = field(default_factory=dict)
    ranges: dict[str, Ranges] = field(default_factory=dict)

    def links(self) -> list[Link]:
        """The links that both ends hold."""
        names = {address: name for name, address in self.addresses.items()}
        links = []
        for name, table in self.ranges.items():
            own = self.addresses[name]
            for peer, (range_m, sigma_m) in table.items():
                theirs = self.ranges.get(names.get(peer, ""), {}).get(own)
                if theirs and own < peer:
                    mean_m = (range_m + theirs[0]) / 2
                    links.append(Link(name, names[peer], mean_m, max(sigma_m, theirs[1])))
        return links

    def problems(self) -> list[str]:
        """One sentence for each thing that went wrong, naming the boards it went wrong on."""
        affected = defaultdict(list)
        for name in self.addresses:
            if failure := diagnose(self.reports.get(name)):
                affected[failure].append(name)
        return [
            f"{listed(names, show=repr)} measured no range (step '{step}'): {advice}."
            for (step, advice), names in affected.items()
        ]


def measure(network: Network, site: Site, kind: str, progress: Progress | None = None) -> Site:
    """The site with every board that answers, and with the links they measure for its own."""
    found = network.discover()
    site = replace(site, warnings=site.warnings + mark_moving(network, site, found, kind))
    addresses = {name: address for name, address in found.items() if name not in site.moving}
    site = replace(site, ids=list(dict.fromkeys([*site.ids, *addresses])), links=[])
    if kind == "rssi":
        inject(network, site, addresses, keep=False)  # the anchors' spacing sets the scale
    measurement = take(network, addresses, kind, progress, shared=len(found) > len(addresses))
    links, problems = measurement.links(), measurement.problems()
    if not links:
        raise DeviceError(" ".join(["no two boards measured a range.", *problems]))
    warnings = [*site.warnings, *problems, *_remarks(measurement)]
    return replace(site, links=links, warnings=warnings)


def take(
    network: Network,
    addresses: Mapping[str, int],
    kind: str,
    progress: Progress | None = None,
    shared: bool = False,
) -> Measurement:
    """Of these boards, moving or not. If `shared`, others are tracked on the channel meanwhile."""
    if not re.fullmatch(r"[a-z0-9_-]{1,16}", kind):
        raise InputError(
            f"{kind!r} cannot name a way of ranging. Use {', '.join(KINDS)}, or the NAME "
            "of your ranger_NAME.py: up to 16 small letters, digits, '-' and '_'."
        )
    degree = 1
    for name, address in addresses.items():
        with suppress(Unreachable):
            hello = ask(network, address, {"do": "hello"}, name)
            degree = max(degree, len(hello["neighbours"]))
            if hello.get("moving"):
                ask(network, address, {"do": "measure", "enlist": True}, name)
    duration_s = _duration_s(network, addresses, kind, degree, shared)
    start = {"do": "measure", "kind": kind, "duration_ms": round(1000 * duration_s)}
    measurement = Measurement(addresses)
    sessions: set[int] = set()
    waiting = {}
    end_s = network.now_s()
    for name, address in addresses.items():
        with suppress(Unreachable):
            # One board is told and tells the rest. Any that it did not reach is told in turn.
            report = ask(network, address, {"do": "measure"}, name) if sessions else {}
            if report.get("state") != "measuring" and report.get("session") not in sessions:
                sessions.add(ask(network, address, start, name)["session"])
                end_s = network.now_s() + duration_s
                network.wait(_SPREAD_S)
            waiting[name] = address

    while (left_s := end_s + 0.2 - network.now_s()) > 0.01:
        if progress:
            progress(f"measuring ranges, {left_s:.0f} s to go")
        network.wait(min(left_s, 1.0))
    # From now, as asking many boards in turn can take longer than they measure.
    give_up_s = network.now_s() + _PATIENCE_S
    while waiting and network.now_s() < give_up_s:
        waiting = {n: a for n, a in waiting.items() if not _collect(network, n, a, measurement)}
        if waiting:
            network.wait(0.5)
    return measurement


def _collect(network: Network, name: str, address: int, measurement: Measurement) -> bool:
    """False while the board is still at it."""
    with suppress(Unreachable):
        report = ask(network, address, {"do": "measure"}, name)
        if report["state"] == "measuring":
            return False
        # An idle board has rebooted, and a faulty one still holds older ranges.
        if report["state"] == "done":
            if not report["fault"]:
                held = ask(network, address, {"do": "get", "names": ["ranges"]}, name)
                measurement.ranges[name] = unpack_ranges(held["ranges"])
            measurement.reports[name] = report
    return True


def _duration_s(
    network: Network, addresses: Mapping[str, int], kind: str, degree: int, shared: bool
) -> float:
    """Long enough for all the links that share the channel around the busiest board."""
    degree = min(degree, MAX_PEERS)
    # Where the mesh is wider than one board's reach, unheard exchanges disturb its own too.
    sharing = min(len(addresses), 2 * (degree + 1))
    busy_s = (
        sharing * degree / 2 * _S_PER_LINK.get(kind.removesuffix(CALIBRATING), _PLUG_IN_S_PER_LINK)
    )
    sampling_s = max(_SLOWNESS[network.source] * busy_s, 2.0) / (_LEFT_BY_TAGS if shared else 1)
    return min(_OVERHEAD_S + _loading_s(network, addresses) + sampling_s, _MAX_S)


def _loading_s(network: Network, addresses: Mapping[str, int]) -> float:
    """How much of a measurement passes while its code loads, judged by one board's speed."""
    for name, address in addresses.items():
        with suppress(Unreachable):
            began_s = network.now_s()
            ask(network, address, {"do": "get", "names": ["ranging"]}, name)
            return _LOAD_PER_GET * (network.now_s() - began_s)
    return 0.0


def _remarks(measurement: Measurement) -> list[str]:
    def those(test: Callable[[Json], object]) -> str:
        names = [name for name, report in measurement.reports.items() if test(report["counts"])]
        return listed(names, show=repr)

    remarks = []
    if names := those(lambda counts: counts.get("twins")):
        remarks.append(
            f"{names} heard another board use the same address. Flash one of the two again."
        )
    if names := those(lambda counts: not counts.get("calibrated", True)):
        remarks.append(
            f"{names} measured with no calibration, which can make ranges 1 m long, and "
            "makes bounds wide. Run 'barymesh calibrate'."
        )
    if names := those(lambda counts: counts.get("old_calibration")):
        remarks.append(
            f"{names} measured with a calibration from an earlier release, which rules out "
            "the correction for signal level and any amplifier. Run 'barymesh calibrate' again."
        )
    if names := those(lambda counts: counts.get("crowded")):
        remarks.append(f"{names} heard more than {MAX_PEERS} boards, and chose {MAX_PEERS}.")
    if names := those(lambda counts: counts.get("restarts")):
        remarks.append(
            f"the UWB chip of {names} stopped and was restarted. Check the power supply."
        )
    if names := those(lambda counts: "model" in counts and not counts["model"][3]):
        remarks.append(
            f"{names} learnt of no link between two anchors, and took signal to fade as it "
            "usually does indoors. The scale may be far off: put anchors in reach of each other."
        )
    return remarks
