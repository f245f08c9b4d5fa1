"""The bus of a UWB chip. `hints.UwbBus` says what each method promises."""

import time

from machine import SPI, Pin

_SLOW_HZ = 2_000_000
_FAST_HZ = 16_000_000
_HOST = 1  # the one SPI host that is free on every chip; it can take any pins


class SpiBus:
    def __init__(self, pins: "dict[str, int]") -> None:
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        self._reset = Pin(pins["rst"], Pin.IN)
        self._spi = SPI(
            _HOST, _SLOW_HZ, sck=Pin(pins["sck"]), mosi=Pin(pins["mosi"]), miso=Pin(pins["miso"])
        )

    def transfer(self, header: bytes, data: bytes = b"", read_length: int = 0) -> bytes:
        self._select.value(0)
        try:
            self._spi.write(header)
            if data:
                self._spi.write(data)
            return self._spi.read(read_length) if read_length else b""
        finally:
            self._select.value(1)

    def set_fast(self, fast: bool) -> None:
        self._spi.init(baudrate=_FAST_HZ if fast else _SLOW_HZ)

    def hold_reset(self, held: bool) -> None:
        # The chip drives this line itself, so it must never be driven high.
        if held:
            self._reset.init(Pin.OUT, value=0)
        else:
            self._reset.init(Pin.IN)

    def pause_ms(self, duration_ms: int) -> None:
        time.sleep_ms(duration_ms)
