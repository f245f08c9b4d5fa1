"""How each node of a network is doing, and what looks wrong."""

from collections.abc import Iterator

import barynode
from barymesh.errors import InputError
from barymesh.fleet.build import crashes
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import Project
from barymesh.survey.network import Json, Unreachable, ask, node_at

BLINK_S = 10
_LOW_HEAP_BYTES = 16 * 1024
# For a stored field that a board ignores. The first whose key begins the field's name applies.
_REMEDIES = {
    "identity.json": "Check its profile and its entry in the project file; run `barymesh flash`.",
    "settings.json:calibration": "Run `barymesh calibrate`, or `flash` if the project file has it.",
    "settings.json:": "Run `barymesh locate` to set it again.",
    "settings.json": "Run `barymesh flash` to restore its calibration, and then `locate`.",
    "": "The next survey replaces it.",
}


def read_status(gateway: Gateway) -> list[Json]:
    """Each answering node's `status` reply, with `hops`, and with real names throughout."""
    gateway.discover()
    names = {address: hello["name"] for address, hello in gateway.nodes.items()}
    nodes = []
    for address, name in sorted(names.items()):
        try:
            node = ask(gateway, address, {"do": "status"}, name)
        except Unreachable:
            continue
        node["hops"] = gateway.hops(address)
        node["mac"] = bytes.fromhex(node["mac"]).hex(":")
        node["neighbours"] = [
            {"name": names.get(peer), "address": peer, "rssi_dbm": rssi_dbm}
            for peer, rssi_dbm in node["neighbours"]
        ]
        report = node.get("exception")  # earlier firmware has none
        node["exception"] = report and {
            **crashes.decode(report["traceback"], report["build"]),
            **{name: report[name] for name in ("escaped", "uptime_ms")},
        }
        nodes.append(node)
    return nodes


def blink(gateway: Gateway, name: str) -> bool:
    """False if the board's profile names no LED."""
    addresses = gateway.discover()
    if name not in addresses:
        raise InputError(f"No node called {name!r} answers. These do: {', '.join(addresses)}.")
    return bool(ask(gateway, addresses[name], {"do": "blink", "seconds": BLINK_S}, name)["led"])


def faults(node: Json) -> dict[str, int]:
    """The node's drop and fault counters that are not zero."""
    counters = {**node["link"]["drops"], **node["health"].get("radio", {})}
    return {cause: count for cause, count in counters.items() if count and cause != "channel"}


def concerns(nodes: list[Json], project: Project) -> Iterator[str]:
    answering = {node["mac"] for node in nodes}
    recorded = {member.mac: name for name, member in project.nodes.items()}
    ours = bool(answering & recorded.keys())  # else the project file is another network's
    names = project.names_by_address() if ours else {}
    yield from project.misnamed({node["mac"]: node["name"] for node in nodes})
    if ours:
        left_behind = project.left_behind()
        for mac, name in recorded.items():
            if name in left_behind:
                yield f"{name} lacks the present key or channel. Run `barymesh flash` on it."
            elif mac not in answering:
                yield f"{name} ({mac}) does not answer. Check its power, or move it closer."
    for node in nodes:
        name, health = node["name"], node["health"]
        if node["version"] != barynode.VERSION:
            yield f"{name} runs firmware {node['version']}; `update` installs {barynode.VERSION}."
        if health.get("free_heap_bytes", _LOW_HEAP_BYTES) < _LOW_HEAP_BYTES:
            yield f"{name} is short of memory. Make its main.py smaller, or give it fewer links."
        channel = health.get("radio", {}).get("channel", project.channel)
        if ours and channel != project.channel:
            yield (
                f"{name} is on channel {channel}, not {project.channel}. Flash it again, and keep "
                "its program from joining an access point."
            )
        if exception := node.get("exception"):
            what = "crashed" if exception["escaped"] else "caught an exception"
            when = f"{exception['uptime_ms'] // 1000} s after a boot"
            yield f"{name} {what} {when}: {crashes.describe(exception)}"
        for ignored in node.get("ignored", ()):
            file, _, field = ignored.partition(":")
            what = f"a bad `{field}` in its {file}" if field else f"its {file}, which is damaged"
            remedy = next(text for start, text in _REMEDIES.items() if ignored.startswith(start))
            yield f"{name} ignores {what}. {remedy}"
        for address in node["link"].get("clashes", ()):
            heard = {peer["address"]: peer["name"] for peer in node["neighbours"] if peer["name"]}
            twin = node_at(names | heard, address)
            yield f"{name} hears two boards answer as {twin}. Flash both from one project."
