"""Reaches every node of a network through the one board that is plugged in."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Self

from barymesh.errors import DeviceError
from barymesh.fleet.gateway.calls import Calls
from barymesh.fleet.gateway.names import resolve
from barymesh.fleet.gateway.routing import Routes
from barymesh.fleet.gateway.traffic import Counts, Traffic
from barymesh.fleet.gateway.versions import mixed_fleet
from barymesh.fleet.gateway.wire import Stream, Wire
from barymesh.fleet.serial_port import open_port
from barymesh.survey.network import PLUGGED_IN, Json, Unreachable, ask, node_at
from barynode.control import packet

_GREETING_S = 0.5
_SWEEPS_OTHERWISE = 6  # in a row that must find nobody new, unless all who are expected are found


class Gateway:
    """A `Network` over a serial stream."""

    def __init__(self, stream: Stream, source: str = "boards") -> None:
        self.source = source
        self.nodes: dict[int, Json] = {}  # each node's hello, after `discover`
        self.names: dict[int, str] = {}  # by address; they outlast a node's silence
        self.warnings: list[str] = []
        self.expected: set[str] = set()  # once these names are found, `discover` stops sooner
        self.names_by_mac: dict[str, str] = {}  # the project's, for boards that cannot be asked
        self._wire = Wire(stream)
        self._patience = self._wire.patience
        self._traffic = Traffic()
        self._calls = Calls(self._wire, self._traffic)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def stretch(self) -> float:
        """The host's seconds in one of a board's."""
        return self._patience.stretch

    def hello(self) -> Json:
        """Who is plugged in."""
        return ask(self, PLUGGED_IN, {"do": "hello"})

    def discover(self) -> dict[str, int]:
        own = self.hello()
        self.names[PLUGGED_IN] = self.names[own["address"]] = own["name"]
        routes = self._calls.routes = Routes(own["address"])
        routes.learn(own["address"], own["neighbours"])
        self.nodes, self.warnings = {own["address"]: own}, []
        silent = self._explore(routes, set())
        # Greetings get lost, so everyone greets again until that stops turning up new nodes.
        quiet_sweeps = 0
        while not self._complete() and quiet_sweeps < _SWEEPS_OTHERWISE:
            known = len(self.nodes)
            self._meet(routes, self.nodes, greet=True)
            self.wait(_GREETING_S * self._patience.stretch)
            silent = self._explore(routes, silent)
            quiet_sweeps = quiet_sweeps + 1 if len(self.nodes) == known else 0
            if quiet_sweeps == 2:  # a second chance, over the routes that have turned up since
                silent.clear()
        names = {hello["name"] for hello in self.nodes.values()}
        missing = {*self.expected, *self.names_by_mac.values()} - names
        if missing or not self.expected:
            self.warnings += mixed_fleet(self.nodes, missing, self.names_by_mac, self._ask_all)
        addresses, clashes = resolve(self.nodes, self.names_by_mac)
        self.warnings += clashes
        return addresses

    def hops(self, address: int) -> int | None:
        """How many radio hops away a node is, or None if no route is known."""
        route = self._route(address)
        return len(route) - 1 if route else None

    def call(self, address: int, command: Json) -> Json:
        ((_, reply),) = self._replies({address: command})
        if isinstance(reply, str):
            raise Unreachable(f"{node_at(self.names, address)} {reply}")
        return reply

    def call_all(self, commands: Mapping[int, Json]) -> dict[int, Json]:
        """The replies of those that answer. The calls overlap, and begin in the order given."""
        replies = dict(self._replies(commands))
        return {a: reply for a in commands if isinstance(reply := replies[a], dict)}

    def traffic(self) -> tuple[int, int, int]:
        """The frames and bytes that all nodes have sent, and the frames lost to full rings.

        Cumulative from the first reply of each node. Asks nothing, so it is truest after a run.
        """
        return self._traffic.total()

    def wait(self, seconds: float) -> None:
        self._wire.wait(seconds)

    def now_s(self) -> float:
        return self._wire.now_s()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._wire.close()

    def _complete(self) -> bool:
        names = resolve(self.nodes, self.names_by_mac)[0].keys()
        return bool(self.expected) and self.expected <= names

    def _explore(self, routes: Routes, silent: set[int]) -> set[int]:
        """Meet everyone whom anyone hears. Returns those that have not answered."""
        while new := routes.heard_of() - self.nodes.keys() - silent:
            self._meet(routes, new, greet=False)
            silent = silent | (new - self.nodes.keys())
        return silent

    def _meet(self, routes: Routes, addresses: Iterable[int], greet: bool) -> None:
        command: Json = {"do": "hello", "greet": True} if greet else {"do": "hello"}
        for address, hello in self.call_all(dict.fromkeys(sorted(addresses), command)).items():
            if "error" not in hello:
                self.nodes[address] = hello
                self.names[address] = hello["name"]
                routes.learn(address, hello["neighbours"])

    def _ask_all(self, command: Json) -> list[Json]:
        replies = self.call_all(dict.fromkeys(self.nodes, command))
        self.wait(_GREETING_S * self._patience.stretch)
        return list(replies.values())

    def _route(self, address: int) -> list[int] | None:
        if address != PLUGGED_IN and self._calls.routes is None:
            self.discover()
        return self._calls.route(address)

    def _replies(self, commands: Mapping[int, Json]) -> Iterator[tuple[int, Json | str]]:
        """Each node's reply, or the rest of a sentence that says why there is none."""
        texts = {address: _encode(command) for address, command in commands.items()}
        self._route(max(commands, default=PLUGGED_IN))  # a discovery has calls of its own
        begun: dict[int, tuple[Counts, float]] = {}

        def begin(address: int) -> None:
            begun[address] = self._traffic.estimate(address), self.now_s()

        for address, outcome in self._calls.make(texts, begin):
            reply = _parse(outcome) if isinstance(outcome, bytes) else outcome
            if isinstance(reply, dict):
                estimate, asked_s = begun[address]
                if address != PLUGGED_IN:
                    self._traffic.replied(address, commands[address], reply, estimate)
                elif isinstance(own := reply.get("address"), int):
                    self._traffic.replied(own, {}, reply, self._traffic.estimate(own))
                match reply.get("traffic"):
                    case [boot, *_]:
                        self._patience.note_boot(address, boot)
                match reply.get("clock"):
                    case [int(uptime_ms), _]:
                        self._patience.read_clock(address, uptime_ms / 1000, asked_s, self.now_s())
            yield address, reply


def open_gateway(
    port: str, dtr: bool | None = None, rts: bool | None = None, source: str = "boards"
) -> Gateway:
    """Open a serial port. By default DTR and RTS stay as the driver sets them: both on."""
    return Gateway(open_port(port, dtr, rts), source)


def _encode(command: Json) -> bytes:
    text = json.dumps(command, separators=(",", ":"), allow_nan=False).encode()
    if len(text) > packet.MAX_COMMAND_BYTES:
        raise DeviceError(f"a command of {len(text)} bytes is more than a node accepts.")
    return text


def _parse(answer: bytes) -> Json | str:
    try:
        reply = json.loads(answer)
    except ValueError:
        reply = None
    return reply if isinstance(reply, dict) else f"answered {answer[:60]!r}, not a reply."
