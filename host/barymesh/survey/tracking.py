"""Reads the fixes that moving nodes send to the board on the cable. It computes no position."""

import base64
import heapq
import math
import struct
from collections.abc import Iterator
from itertools import count

from barymesh.model.fix import Fix, FixStatus, fix_from
from barymesh.model.frames import origin_of
from barymesh.model.site import Site
from barymesh.survey.network import PLUGGED_IN, Network, ask
from barynode.control.tracking.records import FIX, TIME_MASK, from_map

_STATUSES: tuple[FixStatus, ...] = "located", "ambiguous", "unlocalizable"
_ASK_S = 0.1
_LONGEST_HOLD_S = 1.5
_MARGIN = 1.3
_FORGETTING = 0.998  # at each asking: by half in 35 s
_SILENT_S = 4.0  # longer than the slowest turn
_STARTING_S = 10.0  # for the fixed nodes to load their code and find the way here
_REMINDER_S = 1.0  # between the fixes that say that a node is silent


def follow(network: Network, site: Site, shift_s: float = 0.0) -> Iterator[Fix]:
    """Every moving node's fixes, in time order and without end.

    Times are on the network's `now_s`, plus `shift_s`.
    """
    order = _InOrder()
    silent_at_s = dict.fromkeys(site.moving, network.now_s() + _STARTING_S)
    offset_s = math.inf  # from the nodes' clock to the host's
    while True:
        asked_s = network.now_s()
        reply = ask(network, PLUGGED_IN, {"do": "fixes"})
        now_s, clock_ms = network.now_s(), reply.get("ms", 0)  # it is empty during a survey
        # The board read its clock at some time in the call. So this follows drift and reboots too.
        offset_s = min(max(offset_s, asked_s - clock_ms / 1000), now_s - clock_ms / 1000)
        records = base64.b64decode(reply.get("fixes", ""))
        for address, time_ms, *rest in struct.iter_unpack(FIX, records):
            time_s = offset_s + (clock_ms - ((clock_ms - time_ms) & TIME_MASK)) / 1000
            name = network.names.get(address, f"#{address}")
            order.add(_fix(time_s + shift_s, name, rest, site), time_s, now_s)
            silent_at_s[name] = now_s + _SILENT_S
        for name in [name for name, due_s in silent_at_s.items() if now_s >= due_s]:
            silence = Fix(time=round(now_s + shift_s, 3), id=name, status="unreachable")
            order.add(silence, now_s, now_s)
            silent_at_s[name] = now_s + _REMINDER_S
        yield from order.ready(now_s)
        network.wait(max(0.0, asked_s + _ASK_S - network.now_s()))


def _fix(time_s: float, name: str, numbers: list[int], site: Site) -> Fix:
    origin, status = origin_of(site), _STATUSES[min(numbers[0], len(_STATUSES) - 1)]
    position = list(map(from_map, numbers[1:4], origin))
    metres = [centimetres / 100 for centimetres in numbers[4:]]
    estimate = position, metres[:3], *metres[3:]
    return fix_from(round(time_s, 3), name, status, estimate, origin, site.globe_origin)


class _InOrder:
    """Holds each fix back for as long as the slowest have lately taken to arrive."""

    def __init__(self) -> None:
        self._held: list[tuple[float, int, Fix]] = []
        self._numbers = count()
        self._given_s = -math.inf
        self._hold_s = _LONGEST_HOLD_S / 2

    def add(self, fix: Fix, time_s: float, now_s: float) -> None:
        self._hold_s = min(max(self._hold_s, _MARGIN * (now_s - time_s)), _LONGEST_HOLD_S)
        if time_s >= self._given_s:
            heapq.heappush(self._held, (time_s, next(self._numbers), fix))

    def ready(self, now_s: float) -> Iterator[Fix]:
        self._hold_s *= _FORGETTING
        while self._held and self._held[0][0] <= now_s - self._hold_s:
            self._given_s, _, fix = heapq.heappop(self._held)
            yield fix
