"""Finds a board's serial port, and opens and closes it without resetting the board.

On the usual two-transistor circuit RTS alone holds an ESP32 in reset. DTR alone only pulls the
boot pin low, which a running chip ignores. So DTR goes on before RTS, and off after it.
"""

import contextlib
import errno
import functools
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import serial
import serial.rfc2217
from serial.tools import list_ports

from barymesh.errors import DeviceError, InputError

NONE_FOUND = (
    "No board found on USB. Use a cable that carries data, install the driver for the board's "
    "CP210x or CH34x bridge if your system lacks it, or name the port with -p."
)
ESPRESSIF = 0x303A
_SILICON_LABS = 0x10C4
_BRIDGES = {
    (_SILICON_LABS, 0xEA60): "CP210x bridge",
    (_SILICON_LABS, 0xEA64): "CP2102C bridge",
    (0x1A86, 0x7523): "CH340 bridge",
    (0x1A86, 0x55D3): "CH343 bridge",
    (0x1A86, 0x55D4): "CH9102 bridge",
    (0x0403, 0x6001): "FTDI bridge",
    (0x0403, 0x6010): "FTDI bridge",
    (ESPRESSIF, 0x1001): "Espressif USB Serial/JTAG",
    (ESPRESSIF, 0x4001): "MicroPython USB",
}

_BAUD = 115200
_T = TypeVar("_T")

_RETURN_S = 10.0
_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 5.0
_RETRY_S = 0.5
_WINDOWS = sys.platform == "win32"
_NO_LINES = (errno.ENOTTY, errno.EINVAL)  # a pty has none


@dataclass(frozen=True)
class SerialDevice:
    port: str
    usb_id: str | None
    description: str
    likely: bool


def list_devices(everything: bool = False) -> list[SerialDevice]:
    """Judged by USB id alone: opening a port to ask could reboot whatever is on it."""
    devices = []
    for port in sorted(list_ports.comports()):
        known = _BRIDGES.get((port.vid or 0, port.pid or 0))
        likely = bool(known) or port.vid == ESPRESSIF
        if likely or everything:
            usb_id = f"{port.vid:04x}:{port.pid:04x}" if port.vid else None
            devices.append(SerialDevice(port.device, usb_id, known or port.description, likely))
    return devices


def vendor_of(port: str) -> int | None:
    """The USB vendor of a port, which may be named by a link or, on Windows, in either case."""
    path = os.path.normcase(os.path.realpath(port))
    for found in list_ports.comports():
        if os.path.normcase(os.path.realpath(found.device)) == path:
            return found.vid
    return None


def likely_ports() -> list[str]:
    ports = [device.port for device in list_devices()]
    if not ports:
        raise DeviceError(NONE_FOUND)
    return ports


def only_port() -> str:
    first, *others = likely_ports()
    if others:
        raise InputError(f"Choose one of {', '.join([first, *others])} with -p.")
    return first


class Port:
    def __init__(self, stream: serial.Serial) -> None:
        self.serial = stream
        self.read, self.write = stream.read, stream.write

    @property
    def in_waiting(self) -> int:
        return self.serial.in_waiting

    def close(self) -> None:
        with contextlib.suppress(OSError):  # it has no lines, or has been unplugged
            self.serial.rts = False
            self.serial.dtr = False
        self.serial.close()


class ReturningPort:
    """Outlasts its board's reboots, at each of which a native USB port vanishes for a moment."""

    def __init__(self, port: str, dtr: bool | None, rts: bool | None) -> None:
        self._reopen = functools.partial(open_port, port, dtr, rts, appear_s=_RETURN_S)
        self._port = open_port(port, dtr, rts)

    @property
    def in_waiting(self) -> int:
        return self._retried(lambda: self._port.in_waiting)

    def read(self, size: int = 1) -> bytes:
        return self._retried(lambda: self._port.read(size))

    def write(self, data: bytes) -> int | None:
        return self._retried(lambda: self._port.write(data))

    def close(self) -> None:
        self._port.close()

    def _retried(self, action: Callable[[], _T]) -> _T:
        try:
            return action()
        except OSError:
            with contextlib.suppress(OSError):
                self._port.close()
            self._port = self._reopen()
            return action()


def open_port(
    port: str,
    dtr: bool | None = None,
    rts: bool | None = None,
    read_timeout_s: float = _READ_TIMEOUT_S,
    appear_s: float = 0.0,
) -> Port:
    """Open a device or a pyserial URL, which has `appear_s` to show up. A line is on by default."""
    deadline_s = time.monotonic() + appear_s
    while True:
        try:
            stream = serial.serial_for_url(
                port, _BAUD, timeout=read_timeout_s, exclusive=True, do_not_open=True
            )
            if not isinstance(stream, serial.rfc2217.Serial):  # whose socket has its own timeout
                stream.write_timeout = _WRITE_TIMEOUT_S
            _open(stream, port, dtr is not False, rts is not False)
            return Port(stream)
        except (OSError, ValueError) as error:
            if time.monotonic() >= deadline_s:
                raise DeviceError(f"cannot open {port}: {_why_not(error)}") from error
            time.sleep(_RETRY_S)


def _open(stream: serial.Serial, port: str, dtr: bool, rts: bool) -> None:
    if not _WINDOWS or "://" in port:
        # The system turns both on, and pyserial then sets DTR before RTS.
        stream.dtr, stream.rts = True, rts
    elif vendor_of(port) == _SILICON_LABS:
        # Windows asks for both at once, but this driver can raise RTS first.
        stream.dtr = stream.rts = False
    else:
        stream.dtr, stream.rts = dtr, rts
    stream.open()
    try:
        if stream.dtr != dtr:
            stream.dtr = dtr
        if stream.rts != rts:
            stream.rts = rts
    except OSError as error:
        if error.errno not in _NO_LINES:
            stream.close()
            raise


def _why_not(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return "there is no such port. Check the cable; 'barymesh devices' lists the boards."
    if code == errno.EACCES:
        return "permission denied. On Linux, join the 'dialout' group and log in again."
    if code in (errno.EBUSY, errno.EAGAIN):
        return "another program has it. Close that program, or stop the other barymesh."
    return f"{error}. 'barymesh devices' lists the boards; close any program that has the port."
