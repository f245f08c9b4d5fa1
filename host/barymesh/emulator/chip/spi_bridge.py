"""Joins an emulated chip's SPI bus to a modelled UWB chip. `guest/machine.py` is the other end.

The chip's calls are carried out between its steps. So a write takes effect, and a read returns,
only when the step in which it was made has ended.
"""

from __future__ import annotations

from pathlib import Path

from barymesh.emulator.pins import Pins

GUEST = Path(__file__).parent / "guest" / "machine.py"

_SET_UP, _DRIVE, _ROUTE, _CLOCK, _WRITE, _READ = range(6)
_HEADER_BYTES = 2  # of a call: which it is, and how many bytes follow


class SpiBridge:
    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._unread = b""

    def power_up(self) -> None:
        self._pins.power_up()
        self._unread = b""

    def serve(self, told: bytes) -> bytes:
        """Carry out the calls that have come whole, and return what they read."""
        unread, answer = self._unread + told, b""
        while len(unread) >= _HEADER_BYTES and len(unread) >= (end := _HEADER_BYTES + unread[1]):
            answer += self._call(unread[0], unread[_HEADER_BYTES:end])
            unread = unread[end:]
        self._unread = unread
        return answer

    def _call(self, what: int, data: bytes) -> bytes:
        pins = self._pins
        if what == _SET_UP:
            pins.set_up(data[0], bool(data[1]), data[2])
        elif what == _DRIVE:
            pins.drive(*data)
        elif what == _ROUTE:
            pins.route_spi(*data)
        elif what == _CLOCK:
            pins.clock_spi(int.from_bytes(data))
        elif what == _WRITE:
            pins.write_spi(data.hex())
        elif what == _READ:
            return bytes.fromhex(pins.read_spi(data[0]))
        return b""
