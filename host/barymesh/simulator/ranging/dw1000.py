"""A strict model of the DW1000, as the `UwbBus` that the firmware's driver talks to.

Where a real chip would limp along after a skipped step, this one neither sends nor receives, and
says why in `complaints`. It needs no events: each SPI access first catches up with the air.
"""

import math
import random
import struct
from collections.abc import Callable
from dataclasses import dataclass

from barymesh.simulator.ranging import level
from barymesh.simulator.ranging import registers as reg
from barymesh.simulator.ranging.air import METRES_PER_TICK, TICKS_PER_S, Air, Burst, Path

_WRAP = 1 << 40
_MICROSECOND = TICKS_PER_S / 1e6
_WAKE_S = 0.005
_MICROCODE_S = 150e-6
_SYMBOL_US = 1.01763
_POWER_UP = round(10 * _MICROSECOND)
_LONGEST_BURST = round(15_000 * _MICROSECOND)
_LEVEL_NOISE_DB = 0.5  # of the chip's estimate
_CAPTURED = 0.2  # the share of collisions that the earlier frame survives

_TXSTRT, _TXDLYS, _TRXOFF, _WAIT4RESP, _RXENAB = 1 << 1, 1 << 2, 1 << 6, 1 << 7, 1 << 8
_SENT = 0xF0
_RECEIVED = 1 << 8 | 1 << 9 | 1 << 10 | 1 << 11 | 1 << 13 | 1 << 14
_HEADER_ERROR, _CRC_ERROR, _SYNC_LOSS, _SFD_TIMEOUT = 1 << 12, 1 << 15, 1 << 16, 1 << 26
_HPDWARN, _TXPUTE = 1 << 27, 1 << 34


@dataclass(frozen=True)
class Part:
    """How one chip and its board differ from the next."""

    drift_ppm: float = 0.0
    antenna_delay: int = 16436  # the true one, in ticks
    counter_start: int = 0
    noise_m: float = 0.0  # of each receive timestamp
    loss: float = 0.0
    ldo_tune: int = 0
    crystal_trim: int = 0
    device_id: int = 0xDECA0130
    amplifier: bool = False
    biased: bool = True  # by the signal's level, as every real one is


class Chip:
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
        self._registers = reg.Registers(self.part.device_id)
        self._status = 0
        self._awake_s = -math.inf
        self._microcode_s = math.inf
        self._disturbed = False
        self._checked = False
        self._steps_left = {"reset", "microcode", "SFD"}
        if self.part.ldo_tune:
            self._steps_left.add("LDO")

    @property
    def amplifying(self) -> bool:
        return self.part.amplifier and self._registers.drives_amplifier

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
            writing, file, offset, data = reg.parse_header(bytes(header) + bytes(data))
            if now_s + self._paused_s < self._awake_s:
                self.complaints.add("SPI during reset")
            elif self._fast and "microcode" in self._steps_left:
                self.complaints.add("fast SPI before start-up")
            elif not self._registers.exists(file, offset + len(data) + read_length, writing):
                self.complaints.add(f"no such register: {file:02x}:{offset:02x}")
            else:
                now = round(now_s * TICKS_PER_S)
                self._catch_up(now)
                if now_s + self._paused_s >= self._microcode_s:
                    self._microcode_s = math.inf
                    self._registers.set(reg.OTP_IF, 0x06, 2, 0)
                    self._steps_left.discard("microcode")
                if writing:
                    self._write(file, offset, data, now, now_s + self._paused_s)
                elif file == reg.SYS_STATUS:
                    return self._status.to_bytes(5, "little")[offset : offset + read_length]
                else:
                    return self._registers.fetch(file, offset, read_length)
            return bytes(read_length)

    def _write(self, file: int, offset: int, data: bytes, now: int, own_s: float) -> None:
        value = int.from_bytes(data, "little")
        if file == reg.SYS_STATUS:
            self._status &= (
                ~(value << 8 * offset) | _HPDWARN | _TXPUTE
            )  # those two follow the state
        elif file == reg.SYS_CTRL:
            self._command(value << 8 * offset, now)
        elif (file, offset) == (reg.PMSC, 3):
            if self._registers.get(file, 3, 1) == 0xE0 and value == 0xF0:
                self._disturbed = False
            self._registers.store(file, offset, data)
        else:
            shape = self._registers.get(reg.TX_FCTRL, 1, 2)
            previous = self._registers.get(file, offset, len(data))
            self._registers.store(file, offset, data)
            if file == reg.TX_FCTRL:
                self._checked &= shape == self._registers.get(file, 1, 2)
            elif file not in (reg.TX_BUFFER, reg.DX_TIME, reg.ACK_RESP_T):
                self._checked = False
                self._start_up(file, offset, previous, value, own_s)

    def _start_up(self, file: int, offset: int, previous: int, value: int, own_s: float) -> None:
        registers = self._registers
        clocks = registers.get(reg.PMSC, 0, 2)
        if (file, offset) == (reg.OTP_IF, 0x06):
            if value & 3 == 3 and clocks & 3 != 1:
                self._steps_left.add("crystal clock for OTP")
            elif value == 0 and previous & 3 == 3:
                words = {0x04: self.part.ldo_tune, 0x1E: 0x0200 | self.part.crystal_trim}
                registers.set(file, 0x0A, 4, words.get(registers.get(file, 0x04, 2), 0))
            elif value == 0x8000 and clocks == 0x0301:
                self._microcode_s = own_s + _MICROCODE_S
        elif (file, offset) == (reg.OTP_IF, 0x12) and value & 2:
            self._steps_left.discard("LDO")
        elif file == reg.PMSC:
            self._microcode_s = math.inf  # a change of clocks breaks off a load

    def _ready(self) -> bool:
        if not self._checked:
            wrong = self._steps_left | set(self._registers.mistuned())
            if self._registers.get(reg.FS_CTRL, 0x0E, 1) != 0x60 | (self.part.crystal_trim or 16):
                wrong.add("FS_XTALT")
            self.complaints |= wrong
            self._checked = not wrong
        return self._checked

    def _command(self, bits: int, now: int) -> None:
        if bits & _TRXOFF:
            if bits & _TXSTRT and self._registers.preamble_symbols:
                self._steps_left.discard("SFD")
            self._stop()
            self._status &= ~(_HPDWARN | _TXPUTE)
        elif self._burst or self._listening_from is not None:
            self.complaints.add("command while busy")
        elif bits & _TXSTRT and self._ready():
            self._transmit(bits, now)
        elif bits & _RXENAB and self._ready():
            self._listening_from = now + _POWER_UP

    def _stop(self) -> None:
        if self._burst:
            self._burst.aborted = True
        self._burst = None
        self._listening_from = None

    def _counter(self, true_time: int) -> int:
        return true_time * self._rate_ppb // 10**9 + self.part.counter_start

    def _transmit(self, bits: int, now: int) -> None:
        registers, slow = self._registers, self._registers.slow
        length = registers.get(reg.TX_FCTRL, 0, 1) & 0x7F
        symbols = registers.preamble_symbols + (64 if slow else 8)
        lead = round(symbols * _SYMBOL_US * _MICROSECOND)
        data_bits = 8 * length + 48 * math.ceil(8 * length / 330)  # with Reed-Solomon parity
        tail_us = (21 + data_bits) * 8.205 if slow else 21 * 1.026 + data_bits * 0.128
        earliest = self._counter(now) + lead
        if bits & _TXDLYS:
            wait = ((registers.get(reg.DX_TIME, 0, 5) & ~511) - earliest) % _WRAP
            self._status |= _HPDWARN if wait > _WRAP // 2 else _TXPUTE if wait < _POWER_UP else 0
            counter = earliest + wait
        else:
            counter = (earliest + _POWER_UP + 1024) & ~511
        marker = -((self.part.counter_start - counter) * 10**9 // self._rate_ppb)
        end = marker + round(tail_us * _MICROSECOND)
        payload = registers.fetch(reg.TX_BUFFER, 0, max(length - 2, 0))
        power_db = level.SMART_POWER_DB * registers.smart_power
        power_db += level.AMPLIFIER_DB * self.amplifying
        at_antenna = marker + self.part.antenna_delay
        self._burst = Burst(payload, slow, marker - lead, at_antenna, end, power_db)
        self._sent_stamp = (counter + registers.get(reg.TX_ANTD, 0, 2)) % _WRAP
        self._air.post(self._name, self._burst)
        if bits & _WAIT4RESP:
            turnaround = (registers.get(reg.ACK_RESP_T, 0, 3) & 0xFFFFF) << 16
            self._listening_from = end + _POWER_UP + turnaround

    def _catch_up(self, now: int) -> None:
        if self._burst and self._burst.end <= now:
            self._registers.set(reg.TX_TIME, 0, 5, self._sent_stamp)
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
        draw = self._random
        collided = any(
            other is not burst and not other.aborted
            and other.start < burst.end and burst.start < other.end
            for other, _ in self._air.arrivals[self._name]
        )  # fmt: skip
        self._air.collisions += collided
        lost = draw.random() < self.part.loss
        if burst.slow != self._registers.slow or (lost and draw.random() < 0.5):
            self._listening_from = burst.start + 1  # it went by unnoticed
            return
        self._listening_from = None
        if lost or (collided and draw.random() > _CAPTURED):
            self._status |= draw.choice((_HEADER_ERROR, _CRC_ERROR, _SYNC_LOSS, _SFD_TIMEOUT))
            self._disturbed = True
            return

        dbm = level.level_dbm(path.length_m, burst.power_db)
        flight_m = path.length_m + draw.gauss(0, self.part.noise_m)
        flight_m += self.part.biased * level.bias_m(dbm)
        if self._disturbed:
            self.complaints.add("receiver not reset after an error")
            flight_m += draw.uniform(5, 50)
        arrival = burst.marker + round(flight_m / METRES_PER_TICK) + self.part.antenna_delay
        registers = self._registers
        stamp = self._counter(arrival) - registers.get(reg.LDE_IF, 0x1804, 2)
        registers.set(reg.RX_TIME, 0, 5, stamp % _WRAP)
        registers.store(reg.RX_BUFFER, 0, burst.payload + draw.randbytes(2))
        estimate_dbm = dbm + draw.gauss(0, _LEVEL_NOISE_DB)
        total, symbols = level.accumulated(estimate_dbm, registers.preamble_symbols - 8)
        registers.set(reg.RX_FINFO, 0, 4, len(burst.payload) + 2 | symbols << 20)
        gap_db = path.gap_db + draw.gauss(0, 0.7)
        amplitude = round(math.sqrt(total * 2**17 / 10 ** (gap_db / 10) / 3))
        registers.set(reg.RX_TIME, 7, 2, amplitude)
        registers.store(reg.RX_FQUAL, 0, struct.pack("<4H", 40, amplitude, amplitude, total))
        self._status |= _RECEIVED
