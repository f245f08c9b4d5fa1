"""A chip's serial port for other programs: RFC 2217 on loopback, which carries DTR and RTS too."""

from __future__ import annotations

import math
import socket
import time
from contextlib import suppress
from typing import Any

import serial
from serial.rfc2217 import PortManager

from barymesh.emulator.chip.board import Chip

# A board's capacitor keeps it in reset while esptool changes one line after the other. pyserial
# takes 50 ms or more over each, so this one is larger than a board's.
_RESET_HOLD_S = 0.3
_BITS_PER_BYTE = 10


class UsbBridge:
    """As on a development board, RTS alone resets the chip and DTR alone pulls its boot pin low."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.url = f"rfc2217://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._in_reset = False
        self._released_s = math.inf  # when the chip comes out of reset
        self._settings: Any = _Settings()

    def serve(self) -> None:
        """Pass on whatever is waiting, in both directions."""
        line = self._chip.line
        if not self._client:
            with suppress(BlockingIOError):
                self._accept()
        printed = line.read()
        if self._client:
            try:
                self.write(b"".join(self._manager.escape(printed)))
                self._receive(self._client)
            except OSError:
                self._hang_up()
        if time.monotonic() >= self._released_s:
            self._leave_reset(download=False)

    def write(self, data: bytes) -> None:
        if self._client and data:
            with suppress(BlockingIOError):  # like a UART, which waits for nobody
                self._client.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _accept(self) -> None:
        self._client, _ = self._listener.accept()
        self._client.setblocking(False)
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._settings = _Settings(self._follow_lines)
        self._manager = PortManager(self._settings, self)  # type: ignore[arg-type]

    def _receive(self, client: socket.socket) -> None:
        try:
            data = client.recv(4096)
        except BlockingIOError:
            return
        if not data:
            raise ConnectionResetError
        typed = b"".join(self._manager.filter(data))
        self._chip.line.bytes_per_s = self._settings.baudrate / _BITS_PER_BYTE
        self._chip.line.type(typed)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
            self._settings = _Settings()
            self._follow_lines()

    def _follow_lines(self) -> None:
        if self._settings.rts and not self._settings.dtr:
            self._released_s = math.inf
            self._in_reset = True
            self._chip.switch_off()
        elif self._in_reset:
            self._in_reset = False
            self._released_s = time.monotonic() + _RESET_HOLD_S
        if self._released_s < math.inf and self._settings.dtr and not self._settings.rts:
            self._leave_reset(download=True)

    def _leave_reset(self, download: bool) -> None:
        self._released_s = math.inf
        self._chip.switch_on(download)


class _Settings:
    """As much of a serial port as `PortManager` uses. A driver raises both lines as it opens."""

    baudrate, bytesize, parity, stopbits = 115200, 8, serial.PARITY_NONE, 1
    cts = dsr = ri = cd = xonxoff = rtscts = break_condition = False
    dtr = rts = True

    def __init__(self, on_change: Any = lambda: None) -> None:
        vars(self)["_on_change"] = on_change

    def __setattr__(self, name: str, value: object) -> None:
        vars(self)[name] = value
        vars(self)["_on_change"]()

    def reset_input_buffer(self) -> None:
        """The bridge holds nothing back."""

    reset_output_buffer = reset_input_buffer
