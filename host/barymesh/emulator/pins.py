"""The GPIO pins and SPI bus of one emulated board, and the UWB chip that may hang on them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from barymesh.emulator.board_exception import BoardException

if TYPE_CHECKING:
    from barynode.hints import UwbBus

_PINS = set(range(40)) - {24, 28, 29, 30, 31}  # of the original ESP32
_SPI_HOSTS = (1, 2)
_FIRST_INPUT_ONLY = 34
_SLOW_SPI_HZ = 3_000_000


class Pins:
    def __init__(self, wiring: dict[str, int], uwb: UwbBus | None) -> None:
        self._wiring = wiring
        self._uwb = uwb
        self.power_up()

    def power_up(self) -> None:
        self.levels: dict[int, bool] = {}  # of the pins that are outputs
        self._routed = self._in_reset = False
        self._written: list[bytes] = []  # since the chip was selected

    def set_up(self, number: int, output: bool | None, level: int | None) -> None:
        if not isinstance(number, int) or number not in _PINS:
            raise BoardException(ValueError, "invalid pin")
        if output and number >= _FIRST_INPUT_ONLY:
            raise BoardException(ValueError, "pin can only be input")
        if output:
            self.levels[number] = bool(level)
        elif output is not None:
            self.levels.pop(number, None)
        self._settle()

    def drive(self, number: int, level: int) -> None:
        if number in self.levels:
            self.levels[number] = bool(level)
            self._settle()

    def route_spi(self, host: int, sck: int | None, mosi: int | None, miso: int | None) -> None:
        if host not in _SPI_HOSTS:
            raise BoardException(ValueError, f"SPI({host}) doesn't exist")
        if max(sck or 0, mosi or 0) >= _FIRST_INPUT_ONLY:
            raise BoardException(OSError, "invalid configuration")
        self._routed = [sck, mosi, miso] == [self._wiring[pin] for pin in ("sck", "mosi", "miso")]

    def clock_spi(self, rate_hz: int) -> None:
        if self._uwb:
            self._uwb.set_fast(rate_hz > _SLOW_SPI_HZ)

    def write_spi(self, data: str) -> None:
        if self._routed and self._low("cs"):
            self._written.append(bytes.fromhex(data))

    def read_spi(self, length: int) -> str:
        return self._transfer(length).hex()

    def _low(self, line: str) -> bool:
        return self.levels.get(self._wiring[line]) is False

    def _settle(self) -> None:
        if not self._low("cs"):
            self._transfer(0)
        if self._uwb and self._in_reset != self._low("rst"):
            self._in_reset = not self._in_reset
            self._uwb.hold_reset(self._in_reset)

    def _transfer(self, read_length: int) -> bytes:
        written, self._written = self._written, []
        if not (self._uwb and written):
            return bytes(read_length)  # nothing drives the line
        return self._uwb.transfer(written[0], b"".join(written[1:]), read_length)
