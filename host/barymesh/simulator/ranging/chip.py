"""What the modelled UWB chips share: the `UwbBus` that a driver talks to, a clock and a radio.

Where a real chip would limp along after a skipped step, these neither send nor receive, and say
why in `complaints`. They need no events: each SPI access first catches up with the air.
"""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from barymesh.simulator.ranging import level
from barymesh.simulator.ranging.air import METRES_PER_TICK, TICKS_PER_S, Air, Burst, Path, Profile
from barymesh.simulator.ranging.registers import Register, Registers

HPDWARN = 1 << 27  # in SYS_STATUS, whose bits for sending and receiving are alike on both chips

_SENT = 0xF0
_RECEIVED = 1 << 8 | 1 << 9 | 1 << 10 | 1 << 11 | 1 << 13 | 1 << 14
_HEADER_ERROR, _CRC_ERROR, _SYNC_LOSS, _SFD_TIMEOUT = 1 << 12, 1 << 15, 1 << 16, 1 << 26

_WRAP = 1 << 40
_MICROSECOND = TICKS_PER_S / 1e6
_WAKE_S = 0.005
_POWER_UP = round(10 * _MICROSECOND)
_LONGEST_BURST = round(15_000 * _MICROSECOND)
_LEVEL_NOISE_DB = 0.5  # of the chip's estimate
_GAP_NOISE_DB = 0.7
_CAPTURED = 0.2  # the share of collisions that the earlier frame survives


@dataclass(frozen=True)
class Part:
    """How one chip and its board differ from the next. None is what is usual for its type."""

    drift_ppm: float = 0.0
    antenna_delay: int | None = None  # the true one, in ticks
    counter_start: int = 0
    noise_m: float = 0.0  # of each receive timestamp
    loss: float = 0.0
    ldo_tune: int = 0  # with none, the factory has written no other tuning either
    crystal_trim: int = 0
    device_id: int | None = None
    amplifier: bool = False
    biased: bool = True  # by the signal's level, as every real DW1000 is
    locks_with: tuple[int, ...] = (0x1F3C, 0x1F39)  # the values of a DW3000's PLL_CFG


class Layout(NamedTuple):
    """Where a type of chip has the registers that all have."""

    tx_buffer: int
    tx_length: Register
    tx_time: Register
    tx_antenna_delay: Register
    turnaround: Register
    rx_buffer: int
    rx_time: Register
    rx_antenna_delay: Register


class Chip(ABC):
    DEVICE_ID: ClassVar[int]
    ANTENNA_DELAY: ClassVar[int]
    _LAYOUT: ClassVar[Layout]

    registers: Registers
    _steps_left: set[str]  # of start-up

    def __init__(
        self, name: str, part: Part, air: Air, clock: Callable[[], float], seed: str = ""
    ) -> None:
        self.part = part
        self.clock = clock
        self.complaints: set[str] = set()
        self._name, self._air = name, air
        self._random = random.Random(f"{seed} {name}")
        self._rate_ppb = 10**9 + round(part.drift_ppm * 1000)
        self._fast = False
        self._paused_s = 0.0  # a simulated board's pauses do not move the shared clock
        self._burst: Burst | None = None
        self._listening_from: int | None = None
        self.brown_out()

    def brown_out(self) -> None:
        """Forget everything, as when the supply dips."""
        self._stop()
        self._status = 0
        self._awake_s = -math.inf
        self._checked = False
        self._power_up()
        self._steps_left.add("reset")
        device_id = self.part.device_id
        self.registers[0, 0, 4] = self.DEVICE_ID if device_id is None else device_id

    def set_fast(self, fast: bool) -> None:
        self._fast = fast

    def pause_ms(self, duration_ms: int) -> None:
        self._paused_s += duration_ms / 1000

    def hold_reset(self, held: bool) -> None:
        with self._air.lock:
            if held:
                self.brown_out()
                self._awake_s = math.inf
            elif self._awake_s == math.inf:
                self._awake_s = self.clock() + self._paused_s + _WAKE_S
                self._steps_left.discard("reset")

    def transfer(self, header: bytes, data: bytes = b"", read_length: int = 0) -> bytes:
        with self._air.lock:
            now_s = self.clock()
            self._now, self._own_s = round(now_s * TICKS_PER_S), now_s + self._paused_s
            if self._own_s < self._awake_s:
                self.complaints.add("SPI during reset")
            elif self._fast and self._needs_slow_bus():
                self.complaints.add("fast SPI before start-up")
            else:
                self._catch_up()
                return self._access(bytes(header) + bytes(data), read_length) or bytes(read_length)
            return bytes(read_length)

    @property
    @abstractmethod
    def amplifying(self) -> bool: ...

    @abstractmethod
    def _power_up(self) -> None:
        """Set `_steps_left`, and `registers` to values that do not work."""

    @abstractmethod
    def _needs_slow_bus(self) -> bool: ...

    @abstractmethod
    def _access(self, written: bytes, read_length: int) -> bytes | None:
        """Carry out one chip-select period."""

    @abstractmethod
    def _mistuned(self) -> list[str]:
        """The settings that are not those for channel 5 at 64 MHz PRF with code 9."""

    @abstractmethod
    def _profile(self) -> Profile: ...

    @abstractmethod
    def _power_db(self) -> float: ...

    @abstractmethod
    def _miss_power_up(self) -> None:
        """A delayed send is still ahead, but too near for the transmitter to be ready."""

    @abstractmethod
    def _stamp_error_m(self, dbm: float) -> float:
        """What this type of chip adds to the flight of a frame that arrives at this level."""

    @abstractmethod
    def _report(self, length: int, dbm: float, gap_db: float) -> None:
        """Fill in what the chip says of a good frame, beside its payload and timestamp."""

    def _fail_reception(self) -> None:
        self._status |= self._random.choice((_HEADER_ERROR, _CRC_ERROR, _SYNC_LOSS, _SFD_TIMEOUT))

    def _takes_command(self) -> bool:
        if self._burst or self._listening_from is not None:
            self.complaints.add("command while busy")
            return False
        if not self._checked:
            wrong = self._steps_left | set(self._mistuned())
            registers, layout = self.registers, self._LAYOUT
            if not (registers[layout.tx_antenna_delay] and registers[layout.rx_antenna_delay]):
                wrong.add("antenna delay")
            self.complaints |= wrong
            self._checked = not wrong
        return self._checked

    def _stop(self) -> None:
        if self._burst:
            self._burst.aborted = True
        self._burst = None
        self._listening_from = None

    def _listen(self) -> None:
        self._listening_from = self._now + _POWER_UP

    def _counter(self, true_time: int) -> int:
        return true_time * self._rate_ppb // 10**9 + self.part.counter_start

    def _antenna_delay(self) -> int:
        return self.ANTENNA_DELAY if self.part.antenna_delay is None else self.part.antenna_delay

    def _transmit(self, at: int | None, then_listen: bool) -> None:
        """Send now, or when the counter reads `at`."""
        registers, layout, profile = self.registers, self._LAYOUT, self._profile()
        length = registers[layout.tx_length] & 0x7F
        lead = round(profile.lead_us() * _MICROSECOND)
        earliest = self._counter(self._now) + lead
        if at is None:
            counter = (earliest + _POWER_UP + 1024) & ~511
        else:
            wait = ((at & ~511) - earliest) % _WRAP
            counter = earliest + wait
            if wait > _WRAP // 2:
                self._status |= HPDWARN
            elif wait < _POWER_UP:
                self._miss_power_up()
                return
        marker = -((self.part.counter_start - counter) * 10**9 // self._rate_ppb)
        end = marker + round(profile.tail_us(length) * _MICROSECOND)
        payload = registers.fetch(layout.tx_buffer, 0, max(length - 2, 0))
        power_db = self._power_db() + level.AMPLIFIER_DB * self.amplifying
        at_antenna = marker + self._antenna_delay()
        self._burst = Burst(payload, profile, marker - lead, at_antenna, end, power_db)
        self._sent_stamp = (counter + registers[layout.tx_antenna_delay]) % _WRAP
        self._air.post(self._name, self._burst)
        if then_listen:
            turnaround = (registers[layout.turnaround] & 0xFFFFF) << 16
            self._listening_from = end + _POWER_UP + turnaround

    def _catch_up(self) -> None:
        now = self._now
        if self._burst and self._burst.end <= now:
            self.registers[self._LAYOUT.tx_time] = self._sent_stamp
            self._status |= _SENT
            self._burst = None
        arrivals = self._air.arrivals[self._name]
        while arrivals and self._listening_from is not None:
            since = self._listening_from
            audible = [each for each in arrivals if each[0].start >= since and not each[0].aborted]
            if not audible:
                break
            burst, path = min(audible, key=lambda each: each[0].start)
            if burst.end > now:
                break
            self._receive(burst, path)
        while arrivals and (arrivals[0][0].end < now - _LONGEST_BURST or arrivals[0][0].aborted):
            arrivals.popleft()

    def _receive(self, burst: Burst, path: Path) -> None:
        draw, registers, layout = self._random, self.registers, self._LAYOUT
        collided = any(
            other is not burst and not other.aborted
            and other.start < burst.end and burst.start < other.end
            for other, _ in self._air.arrivals[self._name]
        )  # fmt: skip
        self._air.collisions += collided
        lost = draw.random() < self.part.loss
        if burst.profile != self._profile() or (lost and draw.random() < 0.5):
            self._listening_from = burst.start + 1  # it went by unnoticed
            return
        self._listening_from = None
        if lost or (collided and draw.random() > _CAPTURED):
            self._fail_reception()
            return

        dbm = level.level_dbm(path.length_m, burst.power_db)
        flight_m = path.length_m + draw.gauss(0, self.part.noise_m) + self._stamp_error_m(dbm)
        arrival = burst.marker + round(flight_m / METRES_PER_TICK) + self._antenna_delay()
        stamp = self._counter(arrival) - registers[layout.rx_antenna_delay]
        registers[layout.rx_time] = stamp % _WRAP
        registers.store(layout.rx_buffer, 0, burst.payload + draw.randbytes(2))
        estimate_dbm = dbm + draw.gauss(0, _LEVEL_NOISE_DB)
        gap_db = path.gap_db + draw.gauss(0, _GAP_NOISE_DB)
        self._report(len(burst.payload) + 2, estimate_dbm, gap_db)
        self._status |= _RECEIVED
