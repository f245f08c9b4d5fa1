"""Reaches every node of a network through the one board that is plugged in."""

import contextlib
import json
import secrets
import struct
from collections.abc import Sequence
from typing import Self

from barymesh.errors import DeviceError
from barymesh.fleet.gateway.names import resolve
from barymesh.fleet.gateway.routing import Routes
from barymesh.fleet.gateway.traffic import Traffic
from barymesh.fleet.gateway.versions import mixed_fleet
from barymesh.fleet.gateway.wire import Stream, Wire
from barymesh.fleet.serial_port import open_port
from barymesh.survey.network import PLUGGED_IN, Json, Unreachable, ask, node_at
from barynode.control import packet

_ATTEMPTS = 6  # per chunk, each on the best route left
_RESTARTS = 4  # per call: a node that reboots forgets the chunks that it had
_ANSWER_S = 3.0  # a relay tries for about this long before it reports a broken hop
_ANSWER_PER_HOP_S = 0.5
_GREETING_S = 0.5
_SWEEPS_WHEN_COMPLETE = 1  # in a row that must find nobody new
_SWEEPS_OTHERWISE = 6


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
        self._routes: Routes | None = None
        self._traffic = Traffic()
        # Random, so that nothing cached from an earlier host is taken for a repeat.
        self._sequence = secrets.randbits(16)
        self._call_number = secrets.randbits(30)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def hello(self) -> Json:
        """Who is plugged in."""
        return ask(self, PLUGGED_IN, {"do": "hello"})

    def discover(self) -> dict[str, int]:
        own = self.hello()
        self.names[PLUGGED_IN] = self.names[own["address"]] = own["name"]
        routes = self._routes = Routes(own["address"])
        routes.learn(own["address"], own["neighbours"])
        self.nodes, self.warnings = {own["address"]: own}, []
        silent: set[int] = set()
        quiet_sweeps = 0
        # Greetings get lost, so everyone greets again until that stops turning up new nodes.
        while quiet_sweeps < (_SWEEPS_WHEN_COMPLETE if self._complete() else _SWEEPS_OTHERWISE):
            known = len(self.nodes)
            for address in sorted(self.nodes):
                self._greet(routes, address)
            self.wait(_GREETING_S * self._patience.stretch)
            while new := routes.heard_of() - self.nodes.keys() - silent:
                for address in sorted(new):
                    if not self._greet(routes, address):
                        silent.add(address)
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
        text = json.dumps(command, separators=(",", ":"), allow_nan=False).encode()
        if len(text) > packet.MAX_COMMAND_BYTES:
            raise DeviceError(f"a command of {len(text)} bytes is more than a node accepts.")
        self._route(address)  # which may take a discovery, with calls of its own
        estimate, asked_s = self._traffic.estimate(address), self.now_s()
        for _ in range(_RESTARTS):
            answer = self._converse(address, text)
            if answer is not None:
                reply = _parse(answer, node_at(self.names, address))
                if address != PLUGGED_IN:
                    self._traffic.replied(address, command, reply, estimate)
                match reply.get("clock"):
                    case [int(uptime_ms), _]:
                        self._patience.read_clock(address, uptime_ms / 1000, asked_s, self.now_s())
                return reply
        raise Unreachable(f"{node_at(self.names, address)} keeps rebooting. Check its supply.")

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

    def _greet(self, routes: Routes, address: int) -> bool:
        try:
            hello = self.call(address, {"do": "hello", "greet": True})
        except Unreachable:
            return False
        if "error" in hello:
            return False
        self.nodes[address] = hello
        self.names[address] = hello["name"]
        routes.learn(address, hello["neighbours"])
        return True

    def _ask_all(self, command: Json) -> list[Json]:
        replies = []
        for address in self.nodes:
            with contextlib.suppress(Unreachable):
                replies.append(self.call(address, command))
        self.wait(_GREETING_S * self._patience.stretch)
        return replies

    def _route(self, address: int) -> list[int] | None:
        if address == PLUGGED_IN:
            return [PLUGGED_IN]
        if self._routes is None:
            self.discover()
        return self._routes.to(address) if self._routes else None

    def _converse(self, address: int, command: bytes) -> bytes | None:
        """Write the command and read the reply, as one stream. None if the node lost its place."""
        self._call_number = (self._call_number + 1) % 2**30
        call, place, reply, reply_length = self._call_number, 0, b"", 0
        while True:
            answered_at, length, data = self._exchange(address, call, place, command)
            if answered_at < len(command):
                if answered_at <= place:
                    return None
                place = answered_at
                continue
            if (
                answered_at != len(command) + len(reply)
                or not data
                or length != (reply_length or length)
            ):
                return None
            reply, reply_length = reply + data, length
            if len(reply) >= length:
                return reply
            place = len(command) + len(reply)

    def _exchange(
        self, address: int, call: int, place: int, command: bytes
    ) -> tuple[int, int, bytes]:
        """One chunk there and one back: its place, the reply's length, and its data."""
        sent: dict[int, tuple[Sequence[int], int, float]] = {}  # by sequence: route, bytes, when
        for _ in range(_ATTEMPTS):
            route = self._route(address)
            if not route:
                break
            data = command[place : place + packet.chunk_room(route)]
            chunk = struct.pack(packet.CHUNK, call, place, len(command)) + data
            self._sequence = (self._sequence + 1) % 2**16
            sent[self._sequence] = route, len(chunk), self.now_s()
            self._wire.send(self._sequence, route, chunk)
            body = self._await_answer(route, sent)
            if body is not None:
                _, answered_at, length = struct.unpack_from(packet.CHUNK, body)
                return answered_at, length, body[packet.CHUNK_BYTES :]
        if self._routes and self.hops(address):
            self._routes.lose(address)
        raise Unreachable(f"{node_at(self.names, address)} does not answer.")

    def _await_answer(
        self, route: Sequence[int], sent: dict[int, tuple[Sequence[int], int, float]]
    ) -> bytes | None:
        """The answer to any attempt at this chunk: a slow board's comes late, but is as good."""
        idle_s = _ANSWER_S + _ANSWER_PER_HOP_S * (len(route) - 1)
        deadline_s = self.now_s() + self._patience.allow_s(idle_s * len(sent), len(route))
        suspects = route
        while heard := self._wire.receive(deadline_s):
            kind, sequence, _, _, body = heard
            if kind == packet.ANSWER and sequence in sent and len(body) >= packet.CHUNK_BYTES:
                taken, chunk_bytes, sent_s = sent[sequence]
                if self._routes:
                    self._routes.worked(taken)
                self._traffic.routed(taken, chunk_bytes, len(body))
                self._patience.waited((self.now_s() - sent_s) / len(taken))
                return body
            if kind == packet.BROKEN and sequence == self._sequence and body:
                suspects = route[body[0] - 1 : body[0] + 1]
                break
        if self._routes:
            self._routes.failed(suspects)
        return None


def open_gateway(
    port: str, dtr: bool | None = None, rts: bool | None = None, source: str = "boards"
) -> Gateway:
    """Open a serial port. By default DTR and RTS stay as the driver sets them: both on."""
    return Gateway(open_port(port, dtr, rts), source)


def _parse(answer: bytes, node: str) -> Json:
    try:
        reply = json.loads(answer)
    except ValueError:
        reply = None
    if not isinstance(reply, dict):
        raise Unreachable(f"{node} answered {answer[:60]!r}, not a reply.")
    return reply
