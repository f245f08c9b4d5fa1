"""One Wi-Fi channel: airtime, carrier sense, collisions and whatever else is asked.

A carrier is sensed from further away than a frame can be read: here two hops, unless the fault
`hidden` puts a wall between. Frames that overlap at a receiver are both lost, however strong.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from random import Random

from barymesh.simulator.clock import Clock
from barymesh.simulator.faults import Faults

MAX_FRAME_BYTES = 250
MEAN_WAIT_US = 360  # for a free channel: the gap between frames and half of the slots

_WIFI_HEADER_BYTES = 43
_GAP_US = 50
_SLOT_US = 20
_SLOTS = 32
_SEND_QUEUE = 32
_RING_OVERHEAD_BYTES = 13
_MEAN_BURST_US = 300_000
_ECHO_US = 5000  # a duplicate follows within this time
_RSSI_DBM = -60  # where no ranging model gives one

Reception = tuple[bytes, bytes, int]  # sender's MAC, frame, RSSI


def airtime_us(frame_bytes: int, rate_mbps: int = 1) -> int:
    bits = 8 * (_WIFI_HEADER_BYTES + frame_bytes)
    if rate_mbps == 1:
        return 192 + bits  # 802.11b, with the long preamble
    # 802.11g: 26 us of preamble and extension, and symbols of 4 us that carry 22 bits more.
    return 26 + 4 * math.ceil((bits + 22) / (4 * rate_mbps))


class Air:
    def __init__(
        self,
        clock: Clock,
        rng: Random,
        faults: Faults,
        ideal: bool = False,
        rssi_dbm: Callable[[str, str], int] | None = None,
    ) -> None:
        self.clock = clock
        self.rng = rng
        self.faults = faults
        self.ideal = ideal  # frames take their time, but never collide
        self.rssi_dbm = rssi_dbm
        self.frames = self.bytes = 0
        self.lost: Counter[str] = Counter()  # receptions, by cause
        self.spoils = any(
            (faults.loss, faults.bursts, faults.duplicates, faults.corrupt, faults.delay_ms)
        )

    def connect(self, paths: list[tuple[Radio, Radio]]) -> None:
        """Lay out the site from the (sender, receiver) pairs that are in earshot."""
        rng, faults = self.rng, self.faults
        cut = {
            rng.choice([(a, b), (b, a)])
            for a, b in paths
            if faults.one_way and a.mac < b.mac and rng.random() < faults.one_way
        }
        audible: dict[Radio, list[Radio]] = {}
        for sender, receiver in paths:
            if (sender, receiver) not in cut:
                sender.listeners.append(receiver)
                audible.setdefault(receiver, []).append(sender)
        if self.ideal:
            return
        for radio in dict.fromkeys(sender for sender, _ in paths):
            radio.sensed_by += radio.listeners
            rivals = dict.fromkeys(r for at in radio.listeners for r in audible[at])
            for rival in rivals:
                if radio.mac < rival.mac and rng.random() >= faults.hidden:
                    radio.sensed_by += [rival] if rival not in radio.listeners else []
                    rival.sensed_by += [radio] if radio not in rival.listeners else []

    def count(self, frame: bytes) -> None:
        self.frames += 1
        self.bytes += len(frame)


class Radio:
    def __init__(self, air: Air, name: str, mac: bytes, on_frame: Callable[[], None]) -> None:
        self.name = name
        self.mac = mac
        self.listeners: list[Radio] = []
        self.sensed_by: list[Radio] = []  # those that hold back while this one sends
        self.ring: deque[Reception] = deque()
        self.overflows = 0
        self.rate_mbps = 1
        self._air = air
        self._on_frame = on_frame
        self._powered = False
        self._outbox: deque[bytes] = deque()
        self._sending = False  # or waiting for the channel
        self._busy_from_us = self._busy_until_us = -1  # the channel, as sensed here
        self._noisy_until_us = -1  # the end of the last frame in earshot
        self._source: Radio | None = None  # of the frame that is arriving unspoilt
        self._deaf_from_us = self._deaf_until_us = 0.0

    def switch(self, powered: bool) -> None:
        self._powered = powered
        self._source = None
        self._outbox.clear()
        self.ring.clear()

    def send(self, frame: bytes, at_us: int = 0) -> bool:
        """Queue a frame now, or at that later time."""
        if not 0 < len(frame) <= MAX_FRAME_BYTES:
            raise ValueError(f"ESP-NOW cannot send {len(frame)} bytes")
        if len(self._outbox) >= _SEND_QUEUE:
            return False
        if at_us > self._air.clock.now_us:
            self._air.clock.at(at_us, partial(self._queue, frame))
        else:
            self._queue(frame)
        return True

    def _queue(self, frame: bytes) -> None:
        if not self._powered:
            return
        self._air.count(frame)
        self._outbox.append(bytes(frame))
        if not self._sending:
            self._sending = True
            self._back_off()

    def _back_off(self) -> None:
        air = self._air
        free_us = air.clock.now_us if air.ideal else max(air.clock.now_us, self._busy_until_us)
        air.clock.at(free_us + _GAP_US + _SLOT_US * air.rng.randrange(_SLOTS), self._transmit)

    def _transmit(self) -> None:
        air = self._air
        now_us = air.clock.now_us
        if not self._outbox:  # the power went
            self._sending = False
            return
        # A frame that began within the last slot cannot be sensed yet.
        if self._busy_from_us + _SLOT_US <= now_us <= self._busy_until_us and not air.ideal:
            self._back_off()
            return
        frame = self._outbox.popleft()
        end_us = now_us + airtime_us(len(frame), self.rate_mbps)
        for radio in self.sensed_by:
            if radio._busy_until_us < now_us:
                radio._busy_from_us = now_us
            if radio._busy_until_us < end_us:
                radio._busy_until_us = end_us
        for radio in (self, *self.listeners):
            if radio._noisy_until_us < now_us:
                radio._source, radio._noisy_until_us = self, end_us
            else:
                radio._source, radio._noisy_until_us = None, max(radio._noisy_until_us, end_us)
        air.clock.at(end_us, partial(self._land, frame))

    def _land(self, frame: bytes) -> None:
        air = self._air
        reception = self.mac, frame, _RSSI_DBM
        for radio in self.listeners:
            if radio._source is not self and not air.ideal:
                air.lost["collision"] += 1
                continue
            if air.rssi_dbm:
                reception = self.mac, frame, air.rssi_dbm(self.name, radio.name)
            if air.spoils:
                radio._spoil(reception)
            else:
                radio.deliver(reception)
        if self._outbox:
            self._back_off()
        else:
            self._sending = False

    def _spoil(self, reception: Reception) -> None:
        air = self._air
        faults, rng = air.faults, air.rng
        if rng.random() < faults.loss or (faults.bursts and self._is_deaf()):
            air.lost["loss"] += 1
            return
        if faults.corrupt and rng.random() < faults.corrupt:
            reception = reception[0], _damage(reception[1], rng), reception[2]
        if faults.duplicates and rng.random() < faults.duplicates:
            air.clock.after(rng.uniform(0, _ECHO_US) / 1e6, partial(self.deliver, reception))
        if faults.delay_ms:
            air.clock.after(rng.uniform(0, faults.delay_ms) / 1e3, partial(self.deliver, reception))
        else:
            self.deliver(reception)

    def _is_deaf(self) -> bool:
        air = self._air
        mean_gap_us = _MEAN_BURST_US * (1 - air.faults.bursts) / air.faults.bursts
        while self._deaf_until_us <= air.clock.now_us:
            self._deaf_from_us = self._deaf_until_us + air.rng.expovariate(1 / mean_gap_us)
            self._deaf_until_us = self._deaf_from_us + air.rng.expovariate(1 / _MEAN_BURST_US)
        return self._deaf_from_us <= air.clock.now_us

    def deliver(self, reception: Reception) -> None:
        """Put a frame in the receive ring, if the board is on and the ring has room."""
        if not self._powered:
            return
        ring = self.ring
        ring.append(reception)
        if len(ring) > 1:
            held_bytes = sum(len(frame) + _RING_OVERHEAD_BYTES for _, frame, _ in ring)
            if held_bytes > self._air.faults.buffer_bytes:
                ring.pop()
                self.overflows += 1
                self._air.lost["overflow"] += 1
        self._on_frame()


def _damage(frame: bytes, rng: Random) -> bytes:
    if rng.random() < 0.5:
        return frame[: rng.randrange(len(frame))] or b"\0"
    damaged = bytearray(frame)
    damaged[rng.randrange(len(frame))] ^= 1 << rng.randrange(8)
    return bytes(damaged)
