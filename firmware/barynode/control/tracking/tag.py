"""A moving node: it claims a slot, polls its panel in it, feeds its filter and posts each fix."""

from struct import pack, unpack_from

from ...methods.tracking.tracker import LOCATED, STATUSES, UNLOCALIZABLE, Tracker
from ...ranging.polls import Poller, range_m
from .panel import Panel
from .records import (
    BEACON,
    CLAIM,
    FIX,
    HEAD_BYTES,
    HEARD_CLAIM,
    HEARD_CLAIM_BYTES,
    PLACE_BYTES,
    TIME_MASK,
    bound_code,
    signed_code,
    to_map,
)
from .role import Role
from .schedule import CLAIM_LIFE_MS, MOST_RIVALS, claim_among

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...hints import Json
    from ...methods.tracking.tracker import Estimate
    from ...ranging.polls import Steps
    from ..hints import Node
    from .schedule import Claim

_CLAIM_MS = 600
_FIRST_HAND_MS = 1500  # for which a tag's own word counts above a beacon's
_PAIRED_MS = 4000  # between two exchanges that make a range; beyond it the crystals may wander
_RANGED_MS = 9  # into a slot: midway between the poll and a typical response
_NOWHERE: "Estimate" = UNLOCALIZABLE, (), (), 0.0, 0.0


class Tag(Role):
    def __init__(self, node: "Node") -> None:
        settings = node.settings
        self._kind: str = settings["ranging"] or ""
        self._tracker = Tracker(settings["height"], settings["moving"]["side"])
        self._panel = Panel(settings["origin"])
        self._rivals: dict[int, tuple[Claim, int]] = {}  # and when each was heard
        self._claim = claim_among({}, node.address, None)
        self._estimate = _NOWHERE
        self._calibrated = True  # until the chip says otherwise
        self._fixes = self._polls = self._asked = self._ranges = 0
        node.origin = settings["origin"]
        super().__init__(node, relays=False)

    def report(self) -> "Json":
        report = super().report()
        report["period"], report["panel"] = self._claim[0], len(self._panel.members)
        report["fixes"], report["polls"] = self._fixes, self._polls
        report["asked"], report["ranges"] = self._asked, self._ranges
        report["calibrated"] = self._calibrated
        return report

    def outcome(self) -> "Json":
        status, position, velocity, horizontal_m, vertical_m = self._estimate
        return {
            "status": STATUSES[status],
            "frame": "anchors",
            "position": list(position) or None,
            "velocity": list(velocity) or None,
            "error95": [horizontal_m, vertical_m] if position else None,
        }

    def close(self) -> "Json":
        self.node.position = self.node.velocity = None
        return super().close()

    def run(self) -> "Iterator[int]":
        node = self.node
        if self.fault:  # no stale position may outlast a broken chip
            self._publish(self.port.now_ms())
        chip = self.start_chip(self._kind)
        self._calibrated = chip.calibrated
        poller = Poller(chip, self.port, node.address, self.key)
        while True:
            lead_ms = poller.lead_ms()
            start_ms = yield from self.await_turn(chip, [self._claim], lead_ms)
            if start_ms is not None:
                time_ms = start_ms + _RANGED_MS
                # A turn that passed while the filter was busy gets a fix too, if no new range.
                if self._panel.members and self.is_in_time(start_ms - lead_ms):
                    yield from self._range(poller, time_ms)
                self._publish(min(time_ms, self.port.now_ms()))

    def hear_peer(self, what: int, sender: int, body: bytes, rssi_dbm: int) -> None:
        now_ms = self.port.now_ms()
        if what == CLAIM:
            self._note_rival(sender, body[HEAD_BYTES], body[HEAD_BYTES + 1], now_ms)
        elif what == BEACON:
            self._panel.hear(sender, body, rssi_dbm, now_ms)
            for at in range(HEAD_BYTES + PLACE_BYTES, len(body), HEARD_CLAIM_BYTES):
                tag, period, slot = unpack_from(HEARD_CLAIM, body, at)
                rival = self._rivals.get(tag)
                if tag != self.node.address and not (rival and rival[1] > now_ms - _FIRST_HAND_MS):
                    self._note_rival(tag, period, slot, now_ms - _FIRST_HAND_MS)

    def speak(self, now_ms: int) -> int:
        rivals = self._rivals
        for tag in [tag for tag in rivals if rivals[tag][1] < now_ms - 2 * CLAIM_LIFE_MS]:
            del rivals[tag]
        claims = {tag: rivals[tag][0] for tag in rivals}
        period, slot = self._claim = claim_among(claims, self.node.address, self._claim)
        self._panel.choose(self._estimate[1], now_ms)
        panel = [known.address for known in self._panel.members]
        self.want()
        body = pack("<BBB%dH" % len(panel), period, slot, len(panel), *panel)
        self.send(CLAIM, body + self._kind.encode(), self.courier.cost)
        return _CLAIM_MS

    def _note_rival(self, tag: int, period: int, slot: int, heard_ms: int) -> None:
        if slot < period and (tag in self._rivals or len(self._rivals) < MOST_RIVALS):
            self._rivals[tag] = (period, slot), heard_ms

    def _range(self, poller: Poller, time_ms: int) -> "Steps":
        """One exchange, and its ranges into the filter."""
        count, first_us = poller.plan([known.reply_us for known in self._panel.members])
        asked = {known.address: known for known in self._panel.take_turn(count)}
        group = [known.address for known in self._panel.members[-count:]]
        received = yield from poller.ask(group, first_us)
        self.timed = False
        self._polls, self._asked = self._polls + 1, self._asked + count
        for response, received_at, _ in received:
            yield 0  # the radio is served between ranges
            heard = poller.times(response, received_at)
            known = heard and asked.pop(heard[0], None)
            if heard and known:
                if known.times and time_ms < known.responded_ms + _PAIRED_MS:
                    self._tracker.place(known.address, known.position, *known.doubts_m)
                    self._tracker.update(time_ms, known.address, range_m(known.times, heard[1]))
                    self._ranges += 1
                known.times, known.responded_ms, known.heard_ms = heard[1], time_ms, time_ms
                known.misses = known.rest_ms = known.rests_until_ms = 0

    def _publish(self, time_ms: int) -> None:
        node = self.node
        self._estimate = self._tracker.fix(time_ms)
        status, position, velocity, horizontal_m, vertical_m = self._estimate
        node.position = list(position) if status == LOCATED else None
        node.velocity = list(velocity) if status == LOCATED else None
        self._fixes += 1
        numbers = [to_map(position[k], node.origin[k]) if position else 0 for k in range(3)]
        numbers += [signed_code(100 * speed) for speed in velocity or (0, 0, 0)]
        numbers += [bound_code(100 * horizontal_m), bound_code(100 * vertical_m)]
        clock_ms = self.clock_ms(time_ms)
        record = pack(FIX, node.address, clock_ms & TIME_MASK, status, *numbers)
        self.courier.post(node.address, clock_ms, record)
