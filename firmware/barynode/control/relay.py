"""Carries the host's packets along their route, and answers those that end at this node.

The host chooses each route and repeats what gets lost, so a relay knows nothing of the network
and loses nothing by rebooting.
"""

import json
from struct import pack, unpack_from

from ..link.frames import CONTROL
from . import packet
from .packet import ACK, ANSWER, ASK, BROKEN, CHUNK, CHUNK_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .hints import Node

_TRIES = 10
_PRINTING_MS = 70  # the gateway may have four answers to print before it reads this packet
_BACKOFF_MS = 25  # times the tries so far: two seconds in all, and five lags
_MAX_WAITING = 6
_MAX_RECENT = 16
_LATE_CALLS = 1024  # more than a host makes while a packet is on its way
_IDLE_MS = 1000


class Relay:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._typed = b""
        self._waiting: list[list[Any]] = []  # [packet, tries, due_ms], until acknowledged
        self._recent: list[bytes] = []  # headers, as a lost acknowledgement brings a repeat
        self._call = -1
        self._command = b""
        self._reply: bytes | None = None  # kept, so that a repeated command runs only once
        self.counters = {"bad_lines": 0, "bad_packets": 0, "broken_hops": 0}

    def hear_console(self, typed: bytes) -> None:
        lines = (self._typed + typed).replace(b"\r", b"\n").split(b"\n")
        self._typed = lines.pop()[-packet.MAX_LINE :]
        for line in lines:
            data = packet.from_line(line)
            if data and data[0] != packet.PROTOCOL:
                self._write(packet.encode(ACK, 0, 0, (), b""))  # shows the host which we speak
            elif data:
                self._hear(data, True)
            elif b"@" in line:
                self.counters["bad_lines"] += 1

    def hear_radio(self, data: bytes) -> None:
        self._hear(bytes(data), False)

    def poll(self, now_ms: int) -> int:
        wait_ms = _IDLE_MS
        for entry in self._waiting[:]:
            if now_ms >= entry[2] and entry[1] < _TRIES:
                self._try(entry)
            elif now_ms >= entry[2]:
                self._waiting.remove(entry)
                self._give_up(entry[0])
            wait_ms = min(wait_ms, entry[2] - now_ms)
        return max(wait_ms, 0)

    def _try(self, entry: "list[Any]") -> None:
        node = self._node
        node.link.send(CONTROL, entry[0])
        entry[1] += 1
        # A neighbour that computes finds the packet in its ring afterwards.
        delay_ms = _PRINTING_MS + _BACKOFF_MS * entry[1] + node.rounds.lag_ms() // 2
        entry[2] = node.port.now_ms() + delay_ms + node.port.random_below(_BACKOFF_MS)

    def _hear(self, data: bytes, wired: bool) -> None:
        decoded = packet.decode(data)
        if not decoded:
            self.counters["bad_packets"] += 1
            return
        kind, sequence, hop, route, body = decoded
        if kind & ACK:
            acknowledged = packet.encode(kind - ACK, sequence, hop, (), b"")[:5]
            self._waiting = [entry for entry in self._waiting if entry[0][:5] != acknowledged]
            return
        first_hop = kind == ASK and hop == 0
        if wired != first_hop or not (wired or route[hop] == self._node.address):
            return
        acknowledgement = packet.encode(kind + ACK, sequence, hop, (), b"")
        if wired:
            self._write(acknowledgement)
        else:
            self._node.link.send(CONTROL, acknowledgement)
        if acknowledgement in self._recent:
            return
        self._recent = self._recent[1 - _MAX_RECENT :] + [acknowledgement]
        if kind != ASK or hop < len(route) - 1:
            self._pass_on(kind, sequence, hop, route, body)
        elif len(body) >= CHUNK_BYTES:
            self._pass_on(ANSWER, sequence, hop, route, self._answer(body, route))

    def _pass_on(
        self, kind: int, sequence: int, hop: int, route: "Sequence[int]", body: bytes
    ) -> None:
        hop += 1 if kind == ASK else -1
        data = packet.encode(kind, sequence, max(hop, 0), route, body)
        if hop < 0:
            self._write(data)
        elif not self._node.fault:
            self._waiting = self._waiting[1 - _MAX_WAITING :] + [[data, 0, 0]]
            self._try(self._waiting[-1])  # before this node computes its next round

    def _give_up(self, data: bytes) -> None:
        self.counters["broken_hops"] += 1
        decoded = packet.decode(data)
        if decoded and decoded[0] == ASK:
            _, sequence, hop, route, _ = decoded
            self._pass_on(BROKEN, sequence, hop - 1, route, bytes((hop,)))

    def _answer(self, body: bytes, route: "Sequence[int]") -> bytes:
        """Take one chunk of a command; give one of the reply, or say how much has arrived."""
        call, place, length = unpack_from(CHUNK, body)
        if 0 < self._call - call < _LATE_CALLS:  # a late repeat, of a command that may have run
            return pack(CHUNK, call, 0, 0)
        if call != self._call:
            self._call, self._command, self._reply = call, b"", None
        if self._reply is None:
            if place == len(self._command) and length <= packet.MAX_COMMAND_BYTES:
                self._command += body[CHUNK_BYTES : CHUNK_BYTES + length - place]
            if len(self._command) < length:
                return pack(CHUNK, call, len(self._command), 0)
            self._reply, self._command = self._execute(self._command), b""
        start = max(0, place - length)
        data = self._reply[start : start + packet.chunk_room(route)]
        return pack(CHUNK, call, length + start, len(self._reply)) + data

    def _execute(self, text: bytes) -> bytes:
        try:
            return json.dumps(self._node.execute(json.loads(text)), separators=(",", ":")).encode()
        except MemoryError:
            return b'{"error":"memory"}'
        except (RuntimeError, ValueError):  # nested too deeply, or not JSON at all
            return b'{"error":"invalid"}'

    def _write(self, data: bytes) -> None:
        self._node.port.write_console(packet.to_line(data))
