"""Moves commands and their replies a chunk at a time, to several nodes at once."""

import secrets
import struct
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from barymesh.fleet.gateway.routing import Routes
from barymesh.fleet.gateway.traffic import Traffic
from barymesh.fleet.gateway.wire import Wire
from barymesh.survey.network import PLUGGED_IN
from barynode.control import packet

_ATTEMPTS = 6  # per chunk, each on the best route left
_RESTARTS = 4  # per call: a node that reboots forgets the chunks that it had
_ANSWER_S = 3.0  # a relay tries for about this long before it reports a broken hop
_ANSWER_PER_HOP_S = 0.5
# Three asks keep the serial line busy. An ask that has been out for longer
# than a round trip is waiting on a far or busy node, and makes room for another.
_FRESH_ASKS, _FRESH_S = 3, 0.08
_MOST_CALLS = 12

Outcome = bytes | str  # the reply, or what is wrong with the node


class _Answer(NamedTuple):
    place: int
    reply_bytes: int
    data: bytes


class _Ask(NamedTuple):
    route: Sequence[int]
    size_bytes: int
    sent_s: float


@dataclass
class _Call:
    address: int
    command: bytes
    talk: Generator[tuple[int, int], _Answer, Outcome]
    chunk: tuple[int, int]  # the call's number, and the place in its stream
    asks: dict[int, _Ask] = field(default_factory=dict)  # for this chunk, by sequence number
    deadline_s: float | None = None  # None while an ask is due


class Calls:
    def __init__(self, wire: Wire, traffic: Traffic) -> None:
        self.routes: Routes | None = None
        self._wire, self._traffic = wire, traffic
        # Random, so that nothing cached from an earlier host is taken for a repeat.
        self._sequence = secrets.randbits(16)
        self._call_number = secrets.randbits(30)

    def route(self, address: int) -> list[int] | None:
        if address == PLUGGED_IN:
            return [PLUGGED_IN]
        return self.routes.to(address) if self.routes else None

    def make(
        self, commands: Mapping[int, bytes], on_begin: Callable[[int], None]
    ) -> Iterator[tuple[int, Outcome]]:
        """Each address with its outcome, as they end. They begin in the order given."""
        waiting, calls = deque(commands), list[_Call]()
        while waiting or calls:
            now_s = self._wire.now_s()
            for call in calls:
                if call.deadline_s is not None and now_s >= call.deadline_s:
                    self._fail(call, _last(call).route)
            out = [call for call in calls if call.deadline_s is not None]
            wakes_s = [call.deadline_s or 0 for call in out]
            # Slow boards, and emulated ones, take longer over everything.
            fresh_s = _FRESH_S * self._wire.patience.stretch
            fresh = [at_s for call in out if (at_s := _last(call).sent_s + fresh_s) > now_s]
            due = [call for call in calls if call.deadline_s is None]
            if len(fresh) < _FRESH_ASKS and not due and waiting and len(calls) < _MOST_CALLS:
                address = waiting.popleft()
                on_begin(address)
                talk = self._converse(commands[address])
                due = [_Call(address, commands[address], talk, next(talk))]
                calls += due
            if due and len(fresh) < _FRESH_ASKS:
                ended = self._ask(due[0])
                wakes_s = [now_s]
            else:
                ended = None
            ended = ended or self._listen(calls, min(wakes_s + fresh))
            if ended:
                calls.remove(ended[0])
                yield ended[0].address, ended[1]

    def _converse(self, command: bytes) -> Generator[tuple[int, int], _Answer, Outcome]:
        """Write the command and read the reply, as one stream. Yields each chunk to ask for."""
        for _ in range(_RESTARTS):
            number = self._call_number = (self._call_number + 1) % 2**30
            place, reply, reply_bytes = 0, b"", 0
            while True:
                answer = yield number, place
                if place < answer.place < len(command):
                    place = answer.place
                    continue
                in_step = answer.place == len(command) + len(reply) and answer.data
                if not in_step or answer.reply_bytes != (reply_bytes or answer.reply_bytes):
                    break  # the node has lost its place
                reply, reply_bytes = reply + answer.data, answer.reply_bytes
                if len(reply) >= reply_bytes:
                    return reply
                place = len(command) + len(reply)
        return "keeps rebooting. Check its supply."

    def _ask(self, call: _Call) -> tuple[_Call, Outcome] | None:
        route = self.route(call.address)
        if not route or len(call.asks) == _ATTEMPTS:
            if self.routes and route and len(route) > 1:
                self.routes.lose(call.address)
            return call, "does not answer."
        number, place = call.chunk
        data = call.command[place : place + packet.chunk_room(route)]
        chunk = struct.pack(packet.CHUNK, number, place, len(call.command)) + data
        self._sequence = (self._sequence + 1) % 2**16
        call.asks[self._sequence] = _Ask(route, len(chunk), self._wire.now_s())
        self._wire.send(self._sequence, route, chunk)
        idle_s = len(call.asks) * (_ANSWER_S + _ANSWER_PER_HOP_S * (len(route) - 1))
        call.deadline_s = self._wire.now_s() + self._wire.patience.allow_s(idle_s, len(route))
        return None

    def _listen(self, calls: list[_Call], until_s: float) -> tuple[_Call, Outcome] | None:
        """Take what has come, or else wait for one packet. Returns a call that this has ended."""
        while heard := self._wire.receive(until_s):
            kind, sequence, _, _, body = heard
            until_s = 0
            call = next((call for call in calls if sequence in call.asks), None)
            if not call:
                continue
            # The answer to any attempt counts: a slow board's comes late, but is as good.
            ask = call.asks[sequence]
            if kind == packet.BROKEN and body and ask is _last(call):
                self._fail(call, ask.route[body[0] - 1 : body[0] + 1])
            elif kind == packet.ANSWER and len(body) >= packet.CHUNK_BYTES:
                if self.routes:
                    self.routes.worked(ask.route)
                self._traffic.routed(ask.route, ask.size_bytes, len(body))
                self._wire.patience.waited((self._wire.now_s() - ask.sent_s) / len(ask.route))
                _, place, reply_bytes = struct.unpack_from(packet.CHUNK, body)
                call.asks, call.deadline_s = {}, None
                try:
                    answer = _Answer(place, reply_bytes, body[packet.CHUNK_BYTES :])
                    call.chunk = call.talk.send(answer)
                except StopIteration as end:
                    return call, end.value
        return None

    def _fail(self, call: _Call, suspects: Sequence[int]) -> None:
        call.deadline_s = None
        if self.routes:
            self.routes.failed(suspects)


def _last(call: _Call) -> _Ask:
    return next(reversed(call.asks.values()))
