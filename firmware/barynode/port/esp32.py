"""The port for ESP32 boards. `hints.Port` says what each method promises."""

import gc
import os
import select
import sys
import time

import machine

from . import crash
from .radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, UwbBus

_WATCHDOG_MS = 30_000
_WATCHDOG_AT_REPL_MS = 3_600_000
_UPKEEP_MS = 1000
# A receiver can go deaf without any error. Restarting a merely lonely one costs nothing.
_SILENCE_MS = 120_000
_CONSOLE_RING_BYTES = 260
# Left to fill, the heap grows into the RAM that Wi-Fi needs, and its survivors lie so scattered
# that a kilobyte cannot be had with half of it free.
_GARBAGE_BYTES = 12_000
_IDLE_PER_COLLECTION = 20  # measuring the heap may take a twentieth of the time


class Esp32Port:
    def __init__(self) -> None:
        self._radio = Radio()
        gc.threshold(_GARBAGE_BYTES)
        self.mac = self._radio.mac
        self._ticks = time.ticks_ms()
        self._now_ms = self._heard_ms = self._upkeep_ms = self._weigh_ms = 0
        self._peak_heap_bytes = 0
        self._sent = False  # since the heap was last weighed
        self._watchdog: machine.WDT | None = None
        self._led: machine.Pin | None = None
        self._uwb_pins: Json | None = None
        self._console = select.poll()
        self._console.register(sys.stdin, select.POLLIN)
        self._inputs = select.poll()
        self._inputs.register(sys.stdin, select.POLLIN)
        self._inputs.register(self._radio.driver, select.POLLIN)

    def now_ms(self) -> int:
        ticks = time.ticks_ms()  # wraps after 12 days
        self._now_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._now_ms

    def wait(self, timeout_ms: int) -> None:
        # Armed only here, so that a node made at the REPL does not reboot under its user.
        if not self._watchdog:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._keep_up()
        if self._sent and self._now_ms >= self._weigh_ms:
            self._weigh_heap()
        self._inputs.poll(max(0, min(timeout_ms, _UPKEEP_MS)))

    def _keep_up(self) -> None:
        now_ms = self.now_ms()
        if now_ms < self._upkeep_ms:
            return
        self._upkeep_ms = now_ms + _UPKEEP_MS
        if self._watchdog:
            self._watchdog.feed()
        if now_ms - self._heard_ms > _SILENCE_MS:
            self._heard_ms = now_ms
            self._radio.restart()

    def _weigh_heap(self) -> None:
        began_ms = self.now_ms()
        gc.collect()
        self._peak_heap_bytes = max(self._peak_heap_bytes, gc.mem_alloc())
        # Collecting often is slow, but packs the survivors: every 10 KB with 40 free, 1 with 12.
        gc.threshold(min(_GARBAGE_BYTES, 256 + (gc.mem_free() // 400) ** 2))
        self._weigh_ms = began_ms + _IDLE_PER_COLLECTION * (self.now_ms() - began_ms)
        self._sent = False

    def random_below(self, limit: int) -> int:
        return int.from_bytes(os.urandom(4), "little") % limit

    def configure(self, board: "Json") -> None:
        self._radio.channel = board.get("channel") or 1
        self._radio.tx_power_dbm = board.get("tx_power_dbm")
        self._radio.tune()
        led_pin = board.get("led_pin")
        self._led = None if led_pin is None else machine.Pin(led_pin, machine.Pin.OUT)
        self._uwb_pins = board.get("uwb_pins")

    def send(self, frame: bytes) -> bool:
        self._sent = True
        self._keep_up()
        return self._radio.send(frame)

    def receive(self) -> "tuple[bytes, bytes, int] | None":
        arrival = self._radio.receive()
        if arrival:
            self._heard_ms = self._now_ms
        else:
            self._keep_up()
        return arrival

    def read_console(self) -> bytes:
        data = b""
        # A poll promises one byte, and a longer read would block.
        while len(data) < _CONSOLE_RING_BYTES and self._console.poll(0):
            data += sys.stdin.buffer.read(1)
        return data

    def write_console(self, data: bytes) -> None:
        sys.stdout.buffer.write(data)

    def load(self, name: str) -> "bytes | None":
        try:
            with open(name, "rb") as file:
                return bytes(file.read())
        except OSError:
            return None

    def store(self, name: str, data: bytes) -> None:
        with open(name + ".new", "wb") as file:
            file.write(data)
        os.rename(name + ".new", name)  # atomic in LittleFS, across a power cut too

    def set_led(self, lit: bool) -> bool:
        if self._led is None:
            return False
        self._led.value(lit)
        return True

    def health(self) -> "Json":
        self._weigh_heap()
        return {
            "free_heap_bytes": gc.mem_free(),
            "peak_heap_bytes": self._peak_heap_bytes,
            "radio": self._radio.report(),
        }

    def dropped_frames(self) -> int:
        dropped: int = self._radio.driver.stats()[4]
        return dropped

    def record_exception(self, error: Exception) -> None:
        crash.record(self, error)

    def shut_down(self) -> None:
        self._radio.driver.active(False)
        if self._watchdog:
            # It cannot be stopped, and would otherwise reboot the board under an installer.
            machine.WDT(timeout=_WATCHDOG_AT_REPL_MS)
            self._watchdog = None

    def open_uwb(self) -> "UwbBus | None":
        if not self._uwb_pins:
            return None
        from .spi import SpiBus

        return SpiBus(self._uwb_pins)
