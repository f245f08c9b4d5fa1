"""A simulated board: the firmware's port, and the power supply and processor behind it."""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any

from barymesh.simulator.air import Air, Radio, Reception
from barymesh.simulator.cipher import Cipher
from barymesh.simulator.console import SerialLine
from barymesh.simulator.faults import Failure
from barymesh.simulator.processor import Processor

if TYPE_CHECKING:
    from barynode.hints import Files, Json, UwbBus

_CONSOLE_RING_BYTES = 259
_BROWN_OUT_S = 1.0  # how long a power cut in a write lasts
_NEVER_US = 1 << 62

# What the ESP32 port's calls take on the official image.
_SEND_US, _RECEIVE_US = 250, 50
_FRAME_US = 180  # what `costs` misses in the link: finding room for a message on a used heap
_LOAD_US, _STORE_US = 10_000, 250_000
_SPI_US = 300  # assumed: no UWB chip has been met
_COLLECT_US = 6000
_CONSOLE_US_PER_BYTE = 45
_FIFO_US = 11_100  # a write returns once its last 128 bytes are in the UART


class PowerLost(BaseException):
    """Unwinds the firmware from wherever it was. No `except Exception` can hold it up."""


class Board:
    """`boot(board)` makes the program, which needs only `poll()` and `rounds`."""

    def __init__(
        self,
        air: Air,
        name: str,
        mac: bytes,
        boot: Callable[[Board], Any],
        rng: Random,
        processor: Processor,
    ) -> None:
        self.name = name
        self.mac = mac
        self.rate_mbps = 1
        self.radio = Radio(air, name, self.mac, self._hear)
        self.processor = processor
        self.node: Any = None  # None while the power is off
        self.files: dict[str, bytes] = {}
        self.flash: Files | None = None  # where it can be updated; see `updates`
        self.writes = 0
        self.up_us = 0  # when it last finished booting
        self.led_lit = False
        self.exception: Exception | None = None  # the last that the firmware caught
        self.typed = bytearray()
        self.line = SerialLine(air.clock, self.type)
        self.uwb: Callable[[], UwbBus | None] = lambda: None
        self.on_state: Callable[[Board, str], None] = lambda board, state: None
        self.failures: list[Failure] = [f for f in air.faults.failures if f.name == name]
        self._cut_writes = {write for cut, write in air.faults.power_cuts if cut == name}
        self._air = air
        self._clock = air.clock
        self._boot = boot
        self._rng = rng
        self._state, self._round = "idle", 0  # of the firmware's run, when last looked at
        self._booted_us = self._busy_until_us = self._ticks_until_us = 0
        self._due_us = self._alarm_us = _NEVER_US

    # Power and processor

    def switch_on(self) -> None:
        if self.node:
            return
        self._booted_us = self._clock.now_us
        self._ticks_until_us = 0
        self.radio.switch(True)
        self.typed.clear()
        self.processor.boot()
        try:
            self.node = self._boot(self)
        except PowerLost:
            self.switch_off(_BROWN_OUT_S)
        self.up_us = self._busy_until_us = self._clock.now_us + self.processor.end()
        self.run()

    def switch_off(self, for_s: float | None = None) -> None:
        self.node = None
        self.radio.switch(False)
        self._state, self._round = "idle", 0
        self.on_state(self, "off")
        if for_s is not None:
            self._clock.after(for_s, self.switch_on)

    def execute(self, command: Json) -> Json | None:
        """The node's reply, or None if the board is off or the command was its last."""
        if not self.node:
            return None
        self.processor.begin()
        try:
            reply: Json = self.node.execute(command)
        except PowerLost:
            self.switch_off(_BROWN_OUT_S)
            return None
        finally:
            self._busy_until_us = (
                max(self._busy_until_us, self._clock.now_us) + self.processor.end()
            )
        self.run()
        return reply

    def run(self) -> None:
        """Let the firmware do what is due, as soon as it is free to."""
        node, now_us = self.node, self._clock.now_us
        if not node:
            return
        if now_us < self._busy_until_us:
            self._run_by(self._busy_until_us)
            return
        self.processor.begin()
        wait_ms = 0
        try:
            wait_ms = node.poll()
        except PowerLost:
            self.switch_off(_BROWN_OUT_S)
        self._busy_until_us = now_us + self.processor.end()
        rounds = getattr(self.node, "rounds", None)  # a node with no identity has none
        if rounds and (rounds.round != self._round or rounds.state != self._state):
            self._note_progress(rounds.state, rounds.round)
        # No poll is free, or a node that always asks for the next at once would stop time.
        self._due_us = self._busy_until_us + (wait_ms * 1000 if wait_ms > 0 else 50)
        self._ticks_until_us = self._due_us - self.processor.tick_us
        self._run_by(self._due_us)

    def _hear(self) -> None:
        """A frame interrupts no sleep. Only in the last tick of a wait does the port watch."""
        now_us, tick_us = self._clock.now_us, self.processor.tick_us
        if tick_us and self._busy_until_us <= now_us < self._ticks_until_us:
            self._run_by(now_us + (self._booted_us - now_us) % tick_us)
        else:
            self.run()

    def _run_by(self, time_us: int) -> None:
        self._due_us = min(self._due_us, time_us)
        if self._due_us < self._alarm_us:
            self._set_alarm()

    def _set_alarm(self) -> None:
        self._alarm_us = self._due_us
        self._clock.at(self._alarm_us, self._ring)

    def _ring(self) -> None:
        # Alarms are not taken back when a frame moves the due time, only ignored or set again.
        if self._clock.now_us != self._alarm_us:
            return
        self._alarm_us = _NEVER_US
        if self._due_us > self._clock.now_us:
            self._set_alarm()
        else:
            self._due_us = _NEVER_US
            self.run()

    def _note_progress(self, state: str, round: int) -> None:
        if state != self._state:
            self.on_state(self, state)
        self._state, self._round = state, round
        if self._air.faults.compute_ms:
            busy_ms = self._rng.uniform(0, self._air.faults.compute_ms)
            self._busy_until_us += int(1000 * busy_ms)
        for failure in self.failures:
            if round >= failure.round:
                self.failures.remove(failure)
                self.switch_off(failure.reboot_s)
                return

    # The port

    def time_us(self) -> int:
        """Ahead of the shared clock by the work that the firmware has done in this poll."""
        return self._clock.now_us + self.processor.elapsed_us()

    def time_s(self) -> float:
        return self.time_us() / 1e6

    def now_ms(self) -> int:
        return (self.time_us() - self._booted_us) // 1000

    def wait(self, timeout_ms: int) -> None:
        raise RuntimeError("a simulated node cannot block: call wait() on its network")

    def random_below(self, limit: int) -> int:
        if not 0 < limit <= 1 << 30:
            raise ValueError(f"a board cannot draw below {limit}")
        return int(self._rng.random() * limit)

    def configure(self, board: Json) -> None:
        """All simulated boards share one channel and one transmit power."""
        self.rate_mbps = self.radio.rate_mbps = board.get("rate_mbps", 1)

    def send(self, frame: bytes) -> bool:
        self.processor.spend(_SEND_US)
        return self.radio.send(frame, self.time_us())

    def receive(self) -> Reception | None:
        self.processor.spend(_RECEIVE_US)
        ring = self.radio.ring
        if not ring:
            return None
        self.processor.spend(_FRAME_US)
        return ring.popleft()

    def cipher(self, key: bytes) -> Cipher:
        return Cipher(key, self.processor.spend)

    def type(self, data: bytes) -> None:
        """Bytes from the host. As on a UART, what the input ring cannot hold vanishes."""
        self.typed += data[: _CONSOLE_RING_BYTES - len(self.typed)]
        self.run()

    def read_console(self) -> bytes:
        if not self.typed:
            return b""
        typed = bytes(self.typed)
        self.typed.clear()
        self.processor.spend(_CONSOLE_US_PER_BYTE * len(typed))
        return typed

    def write_console(self, data: bytes) -> None:
        now_us = self.time_us()
        self.processor.spend(max(0, self.line.print(data, now_us) - _FIFO_US - now_us))

    def load(self, name: str) -> bytes | None:
        self.processor.spend(_LOAD_US)
        return self.files.get(name)

    def store(self, name: str, data: bytes) -> None:
        self.processor.spend(_STORE_US)
        self.writes += 1
        cut = self.writes in self._cut_writes
        if not cut or self._rng.random() < 0.5:
            self.files[name] = bytes(data)
        if cut:
            raise PowerLost

    def set_led(self, lit: bool) -> bool:
        self.led_lit = lit
        return True

    def health(self) -> Json:
        self.processor.spend(_COLLECT_US)
        return {"radio": {"overflows": self.radio.overflows}}

    def defer_collection(self, deferred: bool) -> None:
        """Collections are charged evenly, byte by byte."""

    def dropped_frames(self) -> int:
        return self.radio.overflows

    def record_exception(self, error: Exception) -> None:
        self.exception = error

    def shut_down(self) -> None:
        self.switch_off()

    def open_files(self) -> Files:
        if not self.flash:
            raise OSError("this simulated board holds no firmware")
        return self.flash

    def open_uwb(self) -> UwbBus | None:
        bus = self.uwb()
        return bus and _TimedBus(bus, self.processor)


class _TimedBus:
    def __init__(self, bus: UwbBus, processor: Processor) -> None:
        self._bus, self._processor = bus, processor
        self.set_fast, self.hold_reset, self.pause_ms = bus.set_fast, bus.hold_reset, bus.pause_ms

    def transfer(self, header: bytes, data: bytes = b"", read_length: int = 0) -> bytes:
        self._processor.spend(_SPI_US)
        return self._bus.transfer(header, data, read_length)
