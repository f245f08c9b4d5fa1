"""A tag ranges to several fixed nodes with one poll, and works out the ranges itself.

    tag        POLL(a b c d)
    a, b, c, d                 RESPONSE x 4, each at the time that the poll names

A response states when the poll came and when it leaves itself. With that node's last response it
makes a double-sided exchange (response, poll, response), so no final frame is needed.
"""

from hashlib import sha256
from struct import pack, unpack_from

from .driver import STAMP_MASK, TICKS_PER_MS
from .twr import distance_m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence
    from typing import Any

    from ..hints import Port
    from .driver import Driver

    # Yields the time on the port's clock by which it must go on.
    Steps = Generator[int, None, Any]

# A poll is its type, the tag, a random number, the us to the first response and between responses,
# and the responders. A response is its type, its sender, two timestamps and a signature.
_POLL, _RESPONSE = 16, 17
_POLL_HEAD = "<BHIHH"
_POLL_HEAD_BYTES = 11
_CHALLENGE_BYTES = 7  # of the poll, which each signature covers
_SIGNED_BYTES = 13
_SIGNATURE_BYTES = 8

MOST_ASKED = 6
_LONGEST_US = 0xFFFF
_SEND_STEP = 512  # ticks; a delayed frame leaves on a multiple
_POLL_US = 2500  # into its slot, when a poll is on the air
_LATEST_POLL_MS = 7  # with the error of two clocks
_LONG_AIRTIME_MS = 5
_SLOT_MS, _LONG_SLOT_MS = 25, 50


def slot_ms(chip: "Driver") -> int:
    """How long a tag has the channel for."""
    return _LONG_SLOT_MS if chip.long_range else _SLOT_MS


class _End:
    def __init__(self, chip: "Driver", port: "Port", address: int, key: bytes) -> None:
        self._chip, self._port, self._address, self._key = chip, port, address, key
        self._airtime_ms = _LONG_AIRTIME_MS if chip.long_range else 0
        began_ms = port.now_ms()
        chip.listen()  # which takes as many transfers as reading a frame, or sending one
        # Then kept up to date: the time that it takes to begin a turn.
        self._step_us = 1000 * (port.now_ms() - began_ms) + 500

    def _signature(self, poll: bytes, response: bytes) -> bytes:
        # One hash is enough for a text of fixed length, and the responder has no time for two.
        signed = self._key + poll[:_CHALLENGE_BYTES] + response[:_SIGNED_BYTES]
        signature: bytes = sha256(signed).digest()[:_SIGNATURE_BYTES]
        return signature

    def _followed(self, mean_us: int, began_ms: int) -> int:
        """A mean of how long some work takes, which one collection of garbage hardly moves."""
        took_us = min(1000 * (self._port.now_ms() - began_ms), mean_us + 2000)
        return mean_us + (took_us - mean_us) // 8


class Responder(_End):
    def __init__(self, chip: "Driver", port: "Port", address: int, key: bytes) -> None:
        super().__init__(chip, port, address, key)
        self._work_us = 3 * self._step_us
        self._antenna_ticks: int | None = None  # from the time asked for to the frame's own stamp
        self._sending_ms = 0  # by when its last response has left
        self.answered = self.late = 0

    def reply_us(self) -> int:
        """How soon after a poll it can respond: a wait between looks, one look, and the work."""
        return min(1000 * self._airtime_ms + 1500 + self._work_us * 9 // 8, _LONGEST_US)

    def lead_ms(self) -> int:
        """How long before a slot it must begin."""
        return self._step_us // 1000 + 1

    def respond(self, slot_start_ms: int) -> "Steps":
        """Await one slot's poll. Returns whether it came."""
        chip, now_ms = self._chip, self._port.now_ms
        if now_ms() < self._sending_ms:
            yield self._sending_ms
        began_ms = now_ms()
        chip.listen()
        self._step_us = self._followed(self._step_us, began_ms)
        yield slot_start_ms + 1
        while True:
            began_ms = now_ms()
            got = chip.receive()
            if got and got[0][0] == _POLL and len(got[0]) >= _POLL_HEAD_BYTES:
                break
            if began_ms >= slot_start_ms + _LATEST_POLL_MS + self._airtime_ms:
                return False
            if got:
                chip.listen()
            yield began_ms + 1
        poll, polled_at, _ = got
        _, _, _, first_us, spacing_us = unpack_from(_POLL_HEAD, poll)
        group = unpack_from("<%dH" % ((len(poll) - _POLL_HEAD_BYTES) // 2), poll, _POLL_HEAD_BYTES)
        if self._address not in group:
            return True
        delay_us = min(first_us + spacing_us * group.index(self._address), _LONGEST_US)
        at = (polled_at + delay_us * (TICKS_PER_MS // 1000)) // _SEND_STEP * _SEND_STEP
        sent_at = (at + (self._antenna_ticks or 0)) & STAMP_MASK
        response = pack("<BH", _RESPONSE, self._address)
        response += polled_at.to_bytes(5, "little") + sent_at.to_bytes(5, "little")
        if self._antenna_ticks is not None:  # else it is sent only to learn that, and is ignored
            response += self._signature(poll, response)
        in_time = chip.send(response, at)
        self._work_us = self._followed(self._work_us, began_ms)
        self.answered += in_time
        self.late += not in_time
        self._sending_ms = began_ms + delay_us // 1000 + 1
        if in_time and self._antenna_ticks is None:
            yield self._sending_ms + self._airtime_ms + 1
            left_at = chip.sent_at()
            if left_at is not None:
                self._antenna_ticks = (left_at - at) & STAMP_MASK
        return True


class Poller(_End):
    def __init__(self, chip: "Driver", port: "Port", address: int, key: bytes) -> None:
        super().__init__(chip, port, address, key)
        self._read_us = 2 * self._step_us
        self._poll = b""
        self._polled_at = 0

    def lead_ms(self) -> int:
        """How long before its slot it must begin."""
        return max(self._step_us - _POLL_US + 500, 0) // 1000

    def plan(self, replies_us: "Sequence[int]") -> tuple[int, int]:
        """How many of the nodes with these reply times fit a slot, and the first one's delay."""
        room_us = 1000 * (slot_ms(self._chip) - 1 - self._airtime_ms) - _POLL_US
        spacing_us, first_us = self._spacing_us(), 0
        for count, reply_us in enumerate(replies_us[:MOST_ASKED]):
            delay_us = max(first_us, reply_us - count * spacing_us)
            if count and delay_us + count * spacing_us > room_us:
                return count, first_us
            first_us = delay_us
        return min(len(replies_us), MOST_ASKED), first_us

    def ask(self, group: "Sequence[int]", first_us: int) -> "Steps":
        """Poll, and return what was received. Raises `OSError` if the chip has stalled."""
        chip, now_ms, spacing_us = self._chip, self._port.now_ms, self._spacing_us()
        began_ms, number = now_ms(), self._port.random_below(1 << 30)
        self._poll = pack(_POLL_HEAD, _POLL, self._address, number, first_us, spacing_us)
        chip.send(self._poll + pack("<%dH" % len(group), *group))
        sent_ms = now_ms() + self._airtime_ms
        self._step_us = self._followed(self._step_us, began_ms)
        yield sent_ms + 2
        polled_at = chip.sent_at()
        if polled_at is None:
            raise OSError("transmit")
        self._polled_at, received = polled_at, []
        last = pack("<BH", _RESPONSE, group[-1])
        end_ms = sent_ms + (first_us + (len(group) - 1) * spacing_us) // 1000 + 2
        yield sent_ms + first_us // 1000
        while True:
            began_ms = now_ms()
            got = chip.receive()
            if got:
                received.append(got)
            if began_ms > end_ms or (got and got[0].startswith(last)):
                return received
            if got:
                chip.listen()
                self._read_us = self._followed(self._read_us, began_ms)
            yield began_ms

    def times(self, response: bytes, received_at: int) -> "tuple[int, list[int]] | None":
        """The sender of an authentic response to the last poll, and their four timestamps."""
        if response[_SIGNED_BYTES:] != self._signature(self._poll, response):
            return None
        theirs = [int.from_bytes(response[at : at + 5], "little") for at in (3, 8)]
        return response[1] | response[2] << 8, theirs + [self._polled_at, received_at]

    def _spacing_us(self) -> int:
        """To notice a response, read it and listen again before the next begins."""
        return min(1000 * self._airtime_ms + 500 + self._read_us * 9 // 8, _LONGEST_US)


def range_m(earlier: "Sequence[int]", later: "Sequence[int]") -> float:
    """From the `times` of two exchanges with one node. NaN if a chip restarted between them."""
    return distance_m((earlier[1], later[0], later[1]), (earlier[3], later[2], later[3]))
