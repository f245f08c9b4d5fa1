"""Stand-in for the parts of `machine` that the firmware and the installer use."""

from binascii import hexlify, unhexlify

import chip

EMULATED_AS = "Emulated board with ESP32"  # a board says this in sys.implementation


def unique_id() -> bytes:
    return unhexlify(chip.call("wifi.setting", "mac"))


def reset() -> None:
    chip.call("reset")


class WDT:
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0 or timeout <= 0:
            raise ValueError
        chip.call("arm_watchdog", timeout)

    def feed(self) -> None:
        chip.tell("feed_watchdog")


class Pin:
    IN = 1
    OUT = 3

    def __init__(self, number: int, *mode: int, **level: int) -> None:
        self.number = number
        self.init(*mode, **level)

    def init(self, mode: "int | None" = None, *, value: "int | None" = None) -> None:
        chip.call("pins.set_up", self.number, mode and mode == Pin.OUT, value)

    def value(self, level: int) -> None:
        chip.tell("pins.drive", self.number, level)


class SPI:
    def __init__(
        self, host: int, baudrate: int = 500_000, *, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        chip.call("pins.route_spi", host, *[pin and pin.number for pin in (sck, mosi, miso)])
        self.init(baudrate=baudrate)

    def init(self, *, baudrate: int) -> None:
        chip.tell("pins.clock_spi", baudrate)

    def write(self, data: bytes) -> None:
        if not data:
            raise ValueError("buffer too short")
        chip.tell("pins.write_spi", hexlify(data).decode())

    def read(self, length: int) -> bytes:
        if not length:
            raise ValueError("buffer too short")
        return unhexlify(chip.call("pins.read_spi", length))
