"""A board's MicroPython REPL, through mpremote's transport.

mpremote is used as a library so that the key travels over the serial port alone, and never
through a command line or a temporary file.
"""

import ast
import base64
import contextlib
import re
import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from barymesh.errors import DeviceError
from barymesh.fleet.serial_port import Port, open_port
from barymesh.model.text import printable

PROGRESS = "."

_KNOCK_S = 0.5
# No wait is for a whole step, as a board may be any times slower than usual: only for its next
# byte. Code that runs for long prints PROGRESS as it goes.
_SILENCE_S = 120  # an unplugged board is noticed at once; only one that hangs takes this long
_REBOOT_S = 3 * _SILENCE_S  # ends the wait for a boot.py that prints for ever
_CHUNK_BYTES, _WINDOW_BITS = 12_288, 13  # a board needs twice this much heap in one piece
_NO_MICROPYTHON = (b"waiting for download", b"invalid header")  # from the ROM
_BOOT_STAGES = (b"rst:", b"entry 0x", b"initial setup", b"KeyboardInterrupt", b"MicroPython")

# A running watchdog cannot be stopped, only given longer. The final reset clears it.
_CALM_WATCHDOG = """
try:
    import machine
    machine.WDT(timeout=3600000)
except Exception:
    pass
"""
# mpremote would send each byte as up to four characters. Deflated, in base64, it takes one.
_UNPACK = """
import binascii, deflate, io
def unpack(text):
    packed = deflate.DeflateIO(io.BytesIO(binascii.a2b_base64(text)), deflate.ZLIB)
    while block := packed.read(1024):
        written.write(block)
"""
# machine.unique_id() is not the MAC on a chip with an 802.15.4 radio, such as the C6.
_DESCRIBE = """
import json, machine, sys
try:
    import espnow, network
    mac = network.WLAN(network.STA_IF).config("mac")
except ImportError:
    espnow, mac = None, b""
try:
    with open("identity.json") as file:
        address = int(json.load(file)["address"])
except Exception:
    address = None
about = sys.implementation
facts = (
    getattr(machine, "EMULATED_AS", getattr(about, "_machine", "")),
    mac,
    tuple(about.version)[:3],
    getattr(about, "_mpy", 0) & 255,
    espnow is not None,
    address,
)
"""


@dataclass(frozen=True)
class Runtime:
    """The MicroPython that a board runs."""

    chip: str | None  # None if it is no ESP32
    mac: str  # empty without `espnow`
    version: tuple[int, ...]
    mpy_version: int
    has_espnow: bool
    address: int | None  # as a node, if it has been flashed before


@dataclass(frozen=True)
class Lines:
    """Levels of the serial control lines. None leaves a line on, as the driver sets it."""

    dtr: bool | None = None
    rts: bool | None = None


class _Transport(SerialTransport):  # type: ignore[misc]
    """mpremote's, on a port that is open already."""

    def __init__(self, port: Port) -> None:
        self.serial = port.serial
        self.in_raw_repl = self.mounted = False
        self.use_raw_paste = True
        self.is_pty = True  # makes it block on reads, rather than nap between them

    def read_until(self, count: int, ending: bytes, *_: Any, **__: Any) -> bytes:
        return bytes(super().read_until(count, ending, _SILENCE_S, timeout_overall=_REBOOT_S))


class Repl:
    def __init__(self, port: str, lines: Lines, appear_s: float = 0) -> None:
        """Open the port once, as opening may reboot the board. It has `appear_s` to show up."""
        self._port = open_port(port, lines.dtr, lines.rts, _SILENCE_S, appear_s)
        self._transport = _Transport(self._port)
        self._entered = False

    def enter(self, patience_s: float) -> bool:
        """Stop whatever runs and take the raw REPL. False if MicroPython does not answer.

        A board that is booting has `patience_s` anew for each stage that it is seen to reach.
        """
        with _faults():
            if not self._knock(patience_s):
                return False
            self._entered = True
            self._transport.enter_raw_repl(soft_reset=False)
            self._transport.exec(_CALM_WATCHDOG)
            self._transport.enter_raw_repl(soft_reset=True)  # for an empty heap
        return True

    def _knock(self, patience_s: float) -> bool:
        # mpremote knocks once, which a board that is still booting does not hear.
        deadline_s = time.monotonic() + patience_s
        heard, stages = b"", set(_BOOT_STAGES)
        while time.monotonic() < deadline_s:
            self._port.write(b"\r\x03\x02")
            again_s = time.monotonic() + _KNOCK_S
            while time.monotonic() < again_s:
                if waiting := self._port.in_waiting:
                    heard = heard[-100:] + self._port.read(waiting)
                elif heard.endswith(b">>> "):
                    return True
                else:
                    time.sleep(0.01)
                if any(sign in heard for sign in _NO_MICROPYTHON):
                    return False
                if reached := {stage for stage in stages if stage in heard}:
                    stages -= reached
                    deadline_s = time.monotonic() + patience_s
        return False

    def runtime(self) -> Runtime:
        self.run(_DESCRIBE)
        machine, mac, version, mpy_version, has_espnow, address = self.evaluate("facts")
        model = re.search(r"with ESP32-?([CHPS]\d+)?", machine, re.IGNORECASE)
        chip = f"esp32{(model[1] or '').lower()}" if model else None
        return Runtime(chip, mac.hex(":"), version, mpy_version, has_espnow, address)

    def run(self, code: str) -> None:
        with _faults():
            self._transport.exec(code)

    def evaluate(self, expression: str) -> Any:
        with _faults():
            printed = self._transport.exec(f"print(repr(({expression})))").decode()
            return ast.literal_eval(printed.lstrip(PROGRESS).strip())

    def write_file(self, path: str, content: bytes) -> None:
        with _faults():
            self._transport.exec(f"{_UNPACK}\nwritten = open({path!r}, 'wb')")
            for at in range(0, len(content), _CHUNK_BYTES):
                packed = zlib.compress(content[at : at + _CHUNK_BYTES], 9, _WINDOW_BITS)
                self._transport.exec(f"unpack({base64.b64encode(packed)!r})")
            self._transport.exec("written.close()")

    def close(self) -> None:
        """Leave the board running its main.py."""
        if self._entered:
            self._entered = False
            with contextlib.suppress(OSError, TransportError, struct.error):
                self._transport.exec_raw_no_follow(
                    "import machine, time\ntime.sleep_ms(50)\nmachine.reset()"
                )
                time.sleep(0.2)
        with contextlib.suppress(OSError):
            self._port.close()


@contextlib.contextmanager
def _faults() -> Iterator[None]:
    # A transport's own messages quote the traffic, which may hold the key.
    try:
        yield
    except TransportExecError as error:
        said = printable(error.error_output.strip().rpartition("\n")[2])
        if re.match(r"OSError: (\[Errno )?28\b", said):
            raise DeviceError("The board's filesystem is full. Free it, or use --erase.") from None
        raise DeviceError(f"The board said {said}. Run this again, or with --erase.") from None
    except (TransportError, OSError, ValueError, SyntaxError, struct.error):
        raise DeviceError(
            "The board stopped answering. Check its cable and run this again; "
            "it carries on where it stopped."
        ) from None
