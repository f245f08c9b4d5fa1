"""Any board ranges with any other on one UWB channel.

    initiator   POLL(seq, slot, a b c)                    FINAL     its timestamps, on ESP-NOW
    a, b, c                            RESPONSE x 3, one per slot

The responders work out the ranges. Whoever overhears an exchange keeps quiet to its end, and
then draws a random wait. Of each pair one end initiates, chosen by their addresses.
"""

from struct import pack, unpack_from

from .driver import TICKS_PER_MS
from .ranger import Ranger
from .setup import open_chip
from .slots import LOOK_MS, WINDOW_MS, Slots
from .twr import Halves

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    from ..hints import Session

    # Yields the ms for which it has nothing to do.
    Steps = Generator[int, None, Any]

# A frame is its type, the session, its sender, the exchange's initiator and sequence number, and
# the ms left of the exchange. A poll adds the slot's length and the responders; a response, how
# many samples its sender has; a final, whether it is calibrated. A poll of nobody says hello.
_POLL, _RESPONSE, _FINAL = 1, 2, 3
_HEADER = "<BHHHHB"
_HEADER_BYTES = 10

_SAMPLES = 5
_MAX_TRIES = 40
_GRACE_MS = 25
_HELLO_MS = 600
_MAX_STALLS = 3
_CLEAR_DB, _BLOCKED_DB = 6, 10  # of total power over first-path power
_BLOCKED_DOUBT_M = 1.0
# Boards differ by about 12 cm, but as all of a board's links share that, it does not average out.
_UNCALIBRATED_DOUBT_M = 0.35


class UwbRanger(Ranger):
    sigma_m = 0.08

    def __init__(self, session: "Session") -> None:
        super().__init__(session)
        self._chip, self.counts["old_calibration"] = open_chip(session, session.kind or "")
        self._calibrated = self.counts["calibrated"] = self._chip.calibrated
        self.counts["chip"] = self._chip.name
        long_range = self._chip.long_range
        self._chip.start()
        self._now_ms, self._random_below = session.port.now_ms, session.port.random_below
        began_ms = self._now_ms()
        self._chip.listen()  # which takes as many transfers as reading a frame
        lag_ms = self._now_ms() - began_ms
        self._slots = Slots(5, 4, lag_ms) if long_range else Slots(1, 8, lag_ms)
        self._patience = 4 if long_range else 1  # long frames collide more easily
        self._tries: dict[int, int] = {}  # of the peers that this board still has to poll
        self._halves = Halves(self.add)
        self._sequence = self._stalls = 0
        self._due_ms = self._now_ms()
        self._steps = self._run()
        session.chip = self._chip

    def poll(self, now_ms: int) -> int:
        if now_ms >= self._due_ms:
            wait_ms = next(self._steps)
            now_ms = self._now_ms()
            self._due_ms = now_ms + wait_ms
        return self._due_ms - now_ms

    def handle(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        """Sequence number, times of poll and final, then each responder and its response's time."""
        for offset in range(12, len(body) - 6, 7):
            if unpack_from("<H", body, offset)[0] == self.session.address:
                self.count("timestamps")
                times = [int.from_bytes(body[at : at + 5], "little") for at in (2, offset + 2, 7)]
                self._halves.join(sender, unpack_from("<H", body)[0], times, None)

    def stop(self) -> None:
        self._chip.idle()
        self.counts["damaged"] = self._chip.errors

    def _run(self) -> "Iterator[int]":
        hello_ms = 0
        turn_ms = self._next_turn_ms()
        while True:
            if quiet_ms := self.session.quiet_ms():  # the tags' turn
                yield quiet_ms
                self._chip.listen()
                turn_ms += quiet_ms
            errors = self._chip.errors
            if frame := self._receive():
                while frame:
                    frame = yield from self._react(frame)
                turn_ms = self._next_turn_ms()
            elif errors != self._chip.errors:
                # It may have been a poll. Noise on the channel must not silence the board, though.
                turn_ms += self._random_below(2) * WINDOW_MS
            now_ms = self._now_ms()
            if now_ms >= turn_ms and (self._tries or now_ms >= hello_ms):
                yield from self._initiate()
                turn_ms = self._next_turn_ms()
                hello_ms = now_ms + _HELLO_MS // 2 + self._random_below(self._patience * _HELLO_MS)
            until_turn_ms = turn_ms - self._now_ms()
            yield until_turn_ms if 0 < until_turn_ms < LOOK_MS else LOOK_MS

    def _next_turn_ms(self) -> int:
        # Two boards that begin within a slot of each other do not notice in time.
        slot_ms = self._slots.own_ms()
        spread_ms = slot_ms * (6 + len(self.peers)) * 2 // 3
        spread_ms *= 2 if self._chip.long_range else 1
        # A link's first samples matter more than another's last, should time run out.
        if not self._tries or min(self._tries.values()) >= 4:
            spread_ms *= 3
        return self._now_ms() + 2 * slot_ms + self._random_below(spread_ms)

    def _receive(self) -> "tuple[Any, ...] | None":
        """(type, sender, initiator, sequence, ms left, the rest, timestamp, first-path gap)."""
        got = self._chip.receive()
        if not got:
            return None
        self._slots.note_lag(self._now_ms() - self._due_ms)
        frame = self._parse(got[0])
        if not frame:
            self._chip.listen()
            return None
        return frame + got[1:]

    def _parse(self, frame: bytes) -> "tuple[Any, ...] | None":
        if len(frame) < _HEADER_BYTES:
            return None
        what, session, sender, initiator, sequence, left_ms = unpack_from(_HEADER, frame)
        own = self.session.address
        if session != self.session.id:
            return None
        if sender == own:
            self.count("twins")
            return None
        self.count("heard")
        # By parity, so that every board initiates about half of its links.
        if sender not in self.peers and self.admit(sender) and (own < sender) == (own + sender) & 1:
            self._tries[sender] = 0
        rest = frame[_HEADER_BYTES:]
        if what == _POLL and rest and sender in self._tries:
            self._slots.of_peers[sender] = rest[0]
        return what, sender, initiator, sequence, left_ms, rest

    def _react(self, frame: "tuple[Any, ...]") -> "Steps":
        """Answer a poll or sit an exchange out. Returns a frame that is still to be dealt with."""
        what, sender, _, sequence, left_ms, rest, polled_at, _ = frame
        end_ms = self._due_ms + left_ms
        group = unpack_from("<%dH" % (len(rest) // 2), rest, 1) if what == _POLL and rest else ()
        if self.session.address in group and sender in self.peers:
            slot_ms, later = rest[0], len(group) - 1 - group.index(self.session.address)
            after_ms = (later + 1) * slot_ms
            response = self._frame(_RESPONSE, sender, sequence, after_ms & 0xFF)
            response += bytes((len(self.peers[sender]) // 2,))
            # The chip keeps the slot, and stays deaf through the others' responses.
            at = polled_at + (left_ms - after_ms) * TICKS_PER_MS
            if self._chip.send(response, at, later * slot_ms):
                return (yield from self._await_final(sender, sequence, polled_at, end_ms))
            self.count("late")
        if end_ms > self._now_ms() + LOOK_MS:
            yield end_ms - self._now_ms() - LOOK_MS
        self._chip.listen()
        return None

    def _await_final(self, initiator: int, sequence: int, polled_at: int, end_ms: int) -> "Steps":
        deadline_ms = end_ms + _GRACE_MS + self._slots.own_ms()
        yield max(end_ms - self._now_ms(), 1)
        while not (frame := self._receive()):
            if self._now_ms() > deadline_ms:
                self._chip.listen()
                return None
            yield 2
        if frame[0] != _FINAL or frame[2:4] != (initiator, sequence):
            return frame
        responded_at = self._chip.sent_at()
        self._chip.listen()
        if responded_at is not None:
            self.count("finals")
            blocked = min(max((frame[7] - _CLEAR_DB) / (_BLOCKED_DB - _CLEAR_DB), 0), 1)
            calibrated = self._calibrated and frame[5] == b"\1"
            doubt_m = max(blocked * _BLOCKED_DOUBT_M, 0 if calibrated else _UNCALIBRATED_DOUBT_M)
            self._halves.join(initiator, sequence, [polled_at, responded_at, frame[6]], doubt_m)
        return None

    def _initiate(self) -> "Steps":
        tries, own = self._tries, self.session.address
        for peer in list(tries):
            if peer not in self.peers or tries[peer] >= _MAX_TRIES:
                del tries[peer]
        # The first slot is the hardest to make, so it goes round.
        waiting = sorted(tries, key=lambda peer: (tries[peer], peer ^ self._sequence))
        group, first_ms = self._slots.plan(waiting)
        slot_ms = self._slots.own_ms()
        left_ms = first_ms + len(group) * slot_ms
        sequence = self._sequence = (self._sequence + 1) & 0xFFFF
        poll = self._frame(_POLL, own, sequence, left_ms) + pack(
            "<B%dH" % len(group), slot_ms, *group
        )
        self._chip.send(poll)
        end_ms = self._now_ms() + left_ms
        polled_at = yield from self._await_sent()
        if not (group and polled_at):
            return
        for peer in group:
            tries[peer] += 1

        responses = b""
        while True:
            frame = self._receive()
            if frame and frame[1] != group[-1]:
                self._chip.listen()
            if frame and frame[0] == _RESPONSE and frame[2:4] == (own, sequence) and frame[5]:
                self.count("responses")
                responses += pack("<H", frame[1]) + frame[6].to_bytes(5, "little")
                if frame[5][0] + 1 >= _SAMPLES:
                    tries.pop(frame[1], None)
                elif frame[1] in tries:
                    tries[frame[1]] += 1  # so that those who did not answer are asked again first
            if self._now_ms() > end_ms or (frame and frame[1] == group[-1]):
                break
            yield 1
        if not responses:
            self._chip.listen()
            return
        self._chip.send(self._frame(_FINAL, own, sequence, 0) + bytes((self._calibrated,)))
        final_at = yield from self._await_sent()
        if final_at:
            self.session.send(pack("<H", sequence) + polled_at + final_at + responses)

    def _await_sent(self) -> "Steps":
        """Returns the timestamp's five bytes, or none if the chip has stalled."""
        for _ in range(_GRACE_MS):
            yield 1
            sent_at = self._chip.sent_at()
            if sent_at is not None:
                self._stalls = 0
                self.count("sent")
                return sent_at.to_bytes(5, "little")
        # A dip in its supply resets the chip, and it forgets its settings.
        self._stalls += 1
        if self._stalls == _MAX_STALLS:
            raise OSError("transmit")
        self.count("restarts")
        self._chip.start()
        self._chip.listen()
        return b""

    def _frame(self, what: int, initiator: int, sequence: int, left_ms: int) -> bytes:
        session = self.session
        return pack(_HEADER, what, session.id, session.address, initiator, sequence, left_ms)
