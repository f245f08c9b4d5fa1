"""Opens and closes a board's serial port."""

from __future__ import annotations

import contextlib
import errno

import serial
import serial.rfc2217

from barymesh.errors import DeviceError

_BAUD = 115200
_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 5.0


def open_port(port: str, dtr: bool | None = None, rts: bool | None = None) -> Port:
    """Open a device or a pyserial URL. DTR and RTS are on unless told otherwise."""
    try:
        stream = serial.serial_for_url(
            port, _BAUD, timeout=_READ_TIMEOUT_S, exclusive=True, do_not_open=True
        )
        if not isinstance(stream, serial.rfc2217.Serial):  # whose socket has its own timeout
            stream.write_timeout = _WRITE_TIMEOUT_S
        if dtr is not None:
            stream.dtr = dtr
        if rts is not None:
            stream.rts = rts
        stream.open()
    except (OSError, ValueError) as error:
        raise DeviceError(f"cannot open {port}: {_why_not(error)}") from error
    return Port(stream)


def _why_not(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return "there is no such port. Check the cable; 'barymesh devices' lists the boards."
    if code == errno.EACCES:
        return "permission denied. On Linux, join the 'dialout' group and log in again."
    if code in (errno.EBUSY, errno.EAGAIN):
        return "another program has it. Close that program, or stop the other barymesh."
    return f"{error}. 'barymesh devices' lists the boards; close any program that has the port."


class Port:
    """A serial port that closes without resetting its board."""

    def __init__(self, stream: serial.Serial) -> None:
        self._stream = stream
        self.read, self.write = stream.read, stream.write

    @property
    def in_waiting(self) -> int:
        return self._stream.in_waiting

    def close(self) -> None:
        # RTS alone holds an ESP32 in reset, so it has to drop before DTR. A pty has neither.
        with contextlib.suppress(OSError):
            self._stream.rts = False
            self._stream.dtr = False
        self._stream.close()
