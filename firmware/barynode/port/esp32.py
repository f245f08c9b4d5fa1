"""The port for ESP32 boards. `hints.Port` says what each method promises."""

import gc
import os
import select
import sys
import time

import machine

from ..overlay import release
from . import crash
from .ccm import Ccm
from .radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Files, Json, UwbBus

_WATCHDOG_MS = 30_000
_WATCHDOG_AT_REPL_MS = 3_600_000
_UPKEEP_MS = 1000
_TICK_MS = 10  # of FreeRTOS: a poll that sleeps wakes only on it
_GLANCE_US = 100  # between looks at the inputs, in a wait too short to sleep
_CONFIRM_MS = 10_000  # time to read one line and press a key
# After its Ctrl-C, mpremote sends Enter and Ctrl-A, and `barymesh flash` sends Ctrl-B.
_CONFIRMATIONS = (b"\r", b"\x01", b"\x02")
# A receiver can go deaf without any error. Restarting a merely lonely one costs nothing.
_SILENCE_MS = 120_000
_CONSOLE_RING_BYTES = 260
# Left to fill, the heap grows into the RAM that Wi-Fi needs, and its survivors lie so scattered
# that a kilobyte cannot be had with half of it free.
_GARBAGE_BYTES = 24_000
_FREE_PER_GARBAGE = 32  # with PSRAM there is room to spare, and rarer collections save time
_IDLE_PER_COLLECTION = 20  # measuring the heap may take a twentieth of the time


class Esp32Port:
    def __init__(self) -> None:
        self._radio = Radio()
        self._weigh_ms = self._peak_heap_bytes = 0
        self.mac, self.rate_mbps = self._radio.mac, 1
        self._ticks = time.ticks_ms()
        self._now_ms = self._heard_ms = self._upkeep_ms = 0
        self._watchdog: machine.WDT | None = None
        self._led_pin: int | None = None
        self._uwb_pins: Json | None = None
        self._console = select.poll()
        self._console.register(sys.stdin, select.POLLIN)
        self._inputs = select.poll()
        self._inputs.register(sys.stdin, select.POLLIN)
        self._inputs.register(self._radio.driver, select.POLLIN)
        self._weigh_heap()

    def now_ms(self) -> int:
        ticks = time.ticks_ms()  # wraps after 12 days
        self._now_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._now_ms

    def wait(self, timeout_ms: int) -> None:
        end_ms = self.now_ms() + min(timeout_ms, _UPKEEP_MS)
        # Armed only here, so that a node made at the REPL does not reboot under its user.
        if not self._watchdog:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._keep_up()
        sleep_ms = end_ms - self.now_ms() - _TICK_MS
        if sleep_ms > 0:
            _ready(self._inputs, sleep_ms)
            return
        while self.now_ms() < end_ms and not _ready(self._inputs, 0):
            time.sleep_us(_GLANCE_US)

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
        free_bytes = gc.mem_free()
        most_bytes = max(_GARBAGE_BYTES, free_bytes // _FREE_PER_GARBAGE)
        # Collecting often is slow, but packs the survivors: every 10 KB with 40 free, 1 with 12.
        self._garbage_bytes = min(most_bytes, 256 + (free_bytes // 400) ** 2)
        gc.threshold(self._garbage_bytes)
        self._weigh_ms = began_ms + _IDLE_PER_COLLECTION * (self.now_ms() - began_ms)
        if self._radio.sender_table_bytes() > free_bytes:
            machine.reset()  # nothing else empties it

    def random_below(self, limit: int) -> int:
        return int.from_bytes(os.urandom(4), "little") % limit

    def configure(self, board: "Json") -> None:
        self._radio.tune("channel", board.get("channel"))
        self._radio.tune("txpower", board.get("tx_power_dbm"))
        self._radio.set_rate(board.get("rate_mbps", 1))
        self.rate_mbps = self._radio.rate_mbps
        # No pin is driven before it is needed: one that is the flash's would end every boot.
        self._led_pin = board.get("led_pin")
        self._uwb_pins = board.get("uwb_pins")

    def send(self, frame: bytes) -> bool:
        self._keep_up()
        sent = self._radio.send(frame)
        if self._now_ms >= self._weigh_ms:
            self._weigh_heap()  # while the frame is on the air, and never within a timed wait
        return sent

    def receive(self) -> "tuple[bytes, bytes, int] | None":
        arrival = self._radio.receive()
        if arrival:
            self._heard_ms = self._now_ms
        else:
            self._keep_up()
        return arrival

    def cipher(self, key: bytes) -> Ccm:
        return Ccm(key)

    def read_console(self) -> bytes:
        if not _ready(self._console, 0):
            return b""
        data, byte = bytearray(), bytearray(1)
        # A poll promises one byte, and a longer read would block.
        while len(data) < _CONSOLE_RING_BYTES and _ready(self._console, 0):
            if not sys.stdin.buffer.readinto(byte):
                break
            data.extend(byte)
        return bytes(data)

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
        if self._led_pin is None:
            return False
        try:
            machine.Pin(self._led_pin, machine.Pin.OUT, value=lit)
        except ValueError:
            self._radio.faults["refused_led_pin"] = 1
            self._led_pin = None
            return False
        return True

    def health(self) -> "Json":
        self._weigh_heap()
        return {
            "free_heap_bytes": gc.mem_free(),
            "peak_heap_bytes": self._peak_heap_bytes,
            "radio": self._radio.report(),
        }

    def defer_collection(self, deferred: bool) -> None:
        # Not `gc.disable`, under which a full heap would grow into Wi-Fi's RAM.
        gc.threshold(-1 if deferred else self._garbage_bytes)

    def dropped_frames(self) -> int:
        dropped: int = self._radio.driver.stats()[4]
        return dropped

    def record_exception(self, error: Exception) -> None:
        crash.record(self, error)

    def shut_down(self) -> None:
        if self._watchdog:
            # It cannot be stopped, and would otherwise reboot the board under an installer.
            machine.WDT(timeout=_WATCHDOG_AT_REPL_MS)
            self._watchdog = None
        self._radio.driver.active(False)
        # Noise on the line can spell Ctrl-C. A second one leaves from here, as an exception.
        self.write_console(b"\r\nPress Enter for the REPL, or the node restarts in 10 s.\r\n")
        # One byte alone is taken, as the next is meant for the REPL.
        if not _ready(self._console, _CONFIRM_MS) or sys.stdin.buffer.read(1) not in _CONFIRMATIONS:
            machine.reset()

    def open_files(self) -> "Files":
        from .files import Flash

        release("port.files")
        return Flash()

    def open_uwb(self) -> "UwbBus | None":
        if not self._uwb_pins:
            return None
        from .spi import SpiBus

        try:
            return SpiBus(self._uwb_pins)
        except (KeyError, OSError, TypeError, ValueError):
            self._radio.faults["refused_uwb_pins"] = 1
            return None


def _ready(inputs: "select.poll", timeout_ms: int) -> bool:
    for _ in inputs.ipoll(timeout_ms):  # unlike `poll`, it leaves no garbage
        return True
    return False
