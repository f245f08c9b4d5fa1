"""The host's view of a network of nodes, be they boards, emulated or simulated."""

import base64
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from barymesh.errors import DeviceError
from barymesh.model.result import Result
from barymesh.model.site import Site

Json = dict[str, Any]
Progress = Callable[[str], None]  # is told now and then what is going on
Ranges = dict[int, tuple[float, float]]  # peer -> (range_m, sigma_m)

PLUGGED_IN = 0  # the address of whichever board is at the end of the cable

_RANGE = struct.Struct("<Hff")

_REFUSALS = {
    "identity": "its name, address or key is missing or damaged. Run 'barymesh flash' on it",
    "format": "its stored files come from a newer barymesh. Upgrade this one, or flash it again",
    "unknown": "its firmware does not know that command. Run 'barymesh flash' to update it",
    "invalid": "it could not use the values sent",
    "storage": "it could not write to its flash. Flash it again to get a clean filesystem",
    "memory": "it ran out of memory. Free some heap on it, or give it fewer neighbours",
}


class Unreachable(DeviceError):
    """One node does not answer. The rest of the network may be well."""


class Network(Protocol):
    """Carries commands to nodes. docs/protocol.md lists the commands."""

    source: str  # sim, micropython, qemu or boards
    names: dict[int, str]  # by address: of every node that it knows of, even a silent one

    def discover(self) -> dict[str, int]:
        """The name and address of every node that answers."""

    def call(self, address: int, command: Json) -> Json:
        """One node's reply to one command. Raises `Unreachable` if there is none."""

    def call_all(self, commands: Mapping[int, Json]) -> dict[int, Json]:
        """The replies of those that answer. The calls may overlap."""

    def wait(self, seconds: float) -> None:
        """Let the network run."""

    def now_s(self) -> float:
        """The clock that `wait` advances."""

    def traffic(self) -> tuple[int, int, int]:
        """So far: the frames and bytes that all nodes sent, and the frames lost to full rings."""

    def close(self) -> None: ...


@dataclass
class Opened:
    """A network that is ready for commands."""

    network: Network
    annotate: Callable[[Result], None]  # adds what only the venue knows
    prepare: Callable[[Site], Site] = lambda site: site  # likewise, before a survey


def node_at(names: Mapping[int, str], address: int) -> str:
    """How a message calls a node. Users know names, so the address is the last resort."""
    return f"node {names[address]!r}" if address in names else f"the node at address {address}"


def ask(network: Network, address: int, command: Json, name: str | None = None) -> Json:
    """As `Network.call`, but a refusal becomes a `DeviceError` that says what to do."""
    return _accepted(network, address, command, network.call(address, command), name)


def ask_all(network: Network, commands: Mapping[int, Json]) -> dict[int, Json]:
    """As `Network.call_all`, with refusals as in `ask`."""
    replies = network.call_all(commands).items()
    return {a: _accepted(network, a, commands[a], reply, None) for a, reply in replies}


def call_in_turn(network: Network, commands: Mapping[int, Json]) -> dict[int, Json]:
    """`Network.call_all`, for a network that has no quicker way."""
    replies = {}
    for address, command in commands.items():
        with suppress(Unreachable):
            replies[address] = network.call(address, command)
    return replies


def _accepted(network: Network, address: int, command: Json, reply: Json, name: str | None) -> Json:
    if "error" in reply:
        why = _REFUSALS.get(reply["error"], f"it answered {reply['error']!r}")
        detail = f" ({reply['detail']!r})" if reply.get("detail") else ""
        node = f"node {name!r}" if name else node_at(network.names, address)
        raise DeviceError(f"{node} refused '{command['do']}': {why}{detail}.")
    return reply


def pack_ranges(ranges: Mapping[int, tuple[float, float]]) -> str:
    """The `ranges` setting. It is binary so that reading it back can be exact."""
    packed = b"".join(_RANGE.pack(peer, *ranges[peer]) for peer in sorted(ranges))
    return base64.b64encode(packed).decode()


def unpack_ranges(text: str) -> Ranges:
    entries = _RANGE.iter_unpack(base64.b64decode(text))
    return {peer: (range_m, sigma_m) for peer, range_m, sigma_m in entries}
