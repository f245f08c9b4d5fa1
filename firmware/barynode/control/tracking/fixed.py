"""A fixed node says where it stands, and responds to the tags that have chosen it."""

import json
from struct import pack, unpack_from

from ...ranging.polls import Responder, slot_ms
from .records import (
    BEACON,
    CLAIM,
    HEAD_BYTES,
    HEARD_CLAIM,
    PLACE,
    PLACE_BYTES,
    bound_code,
    signed_code,
    to_map,
)
from .role import Role
from .schedule import CLAIM_LIFE_MS, MOST_RIVALS, is_turn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...hints import Json
    from ..hints import Node
    from .schedule import Claim

_BEACON_MS = 1500
_EARLY_MS = 3  # a tag's clock may be ahead by this much where frames are few
_IDLE_MS = 100
_USUAL_REPLY_US = 8000  # stated until the chip has been used
_DEAF_TURNS = 40  # with no poll: a dip in its supply resets a chip, and it forgets its settings
_UNSTATED_BOUND_M = 0.5  # the paper's method gives none


class Fixed(Role):
    def __init__(self, node: "Node") -> None:
        self._claims: dict[int, tuple[Claim, int, bool]] = {}  # claim, when heard, whether asked
        self._turns: list[Claim] = []  # the claims of the tags that ask this node
        self._kind = ""
        self._responder: Responder | None = None
        self._outcome_json = ""
        self._place: list[int] = []  # what a beacon says of that outcome
        super().__init__(node, relays=True)
        self.speak_ms = node.port.now_ms() + _BEACON_MS
        self.speak_soon()

    def report(self) -> "Json":
        report, responder = super().report(), self._responder
        report["tags"] = len(self._turns)
        if responder:
            report["answered"], report["late"] = responder.answered, responder.late
        return report

    def run(self) -> "Iterator[int]":
        node = self.node
        while True:
            self.timed = False
            yield 0
            # No tag asks a node that has a fault, so it tries its chip again unasked.
            while not (self._turns or (self.fault and self._kind)):
                self.fault = None
                yield self.port.now_ms() + _IDLE_MS
            chip, silent = self.start_chip(self._kind), 0
            responder = Responder(chip, self.port, node.address, self.key)
            self._responder = responder
            while silent < _DEAF_TURNS:
                lead_ms = responder.lead_ms()
                start_ms = yield from self.await_turn(chip, self._turns, lead_ms + _EARLY_MS)
                if start_ms is not None and self.is_in_time(start_ms):
                    before = self.clock_ms(start_ms - slot_ms(chip) // 2) // slot_ms(chip)
                    if is_turn(before, [claim for claim, _, _ in self._claims.values()], False):
                        yield start_ms - lead_ms  # or it would receive that slot's last response
                    polled = yield from responder.respond(start_ms)
                    silent = 0 if polled else silent + 1

    def hear_peer(self, what: int, sender: int, body: bytes, rssi_dbm: int) -> None:
        if what != CLAIM or (sender not in self._claims and len(self._claims) > MOST_RIVALS):
            return
        period, slot, count = unpack_from("<BBB", body, HEAD_BYTES)
        if slot >= period:
            return
        if sender not in self._claims:
            self.speak_soon()
        asked = self.node.address in unpack_from("<%dH" % count, body, HEAD_BYTES + 3)
        if asked:
            self._kind = bytes(body[HEAD_BYTES + 3 + 2 * count :]).decode()
        self._claims[sender] = (period, slot), self.port.now_ms(), asked
        self._list_turns()

    def speak(self, now_ms: int) -> int:
        claims = self._claims
        for tag in [tag for tag in claims if claims[tag][1] < now_ms - CLAIM_LIFE_MS]:
            del claims[tag]
        self._list_turns()
        if self._outcome_json is not self.node.outcome_json:
            self._outcome_json = self.node.outcome_json
            self._place = _place(self.node)
        body = bytes(PLACE_BYTES)
        if self._place and not self.fault:
            reply_us = self._responder.reply_us() if self._responder else _USUAL_REPLY_US
            body = pack(PLACE, reply_us, *self._place)
        body += b"".join([pack(HEARD_CLAIM, tag, *claims[tag][0]) for tag in claims])
        self.send(BEACON, body, self.courier.cost)
        return _BEACON_MS

    def _list_turns(self) -> None:
        self._turns = [claim for claim, _, asked in self._claims.values() if asked]


def _place(node: "Node") -> list[int]:
    """Nothing unless a tag can rely on it: an ambiguous node has no `position`."""
    outcome = json.loads(node.outcome_json)
    if not (node.position and outcome) or outcome.get("frame") == "relative":
        return []
    unstated_m = _UNSTATED_BOUND_M if outcome["status"] == "located" else 0
    bounds_m = outcome.get("error95") or (unstated_m, unstated_m)
    return (
        [to_map(axis_m, origin_m) for axis_m, origin_m in zip(node.position, node.origin)]
        + [bound_code(1000 * bound_m) for bound_m in bounds_m]
        + [signed_code(1000 * outcome.get("offset", 0))]
    )
