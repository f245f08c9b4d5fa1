# Lies beside the firmware on a chip that has a modelled UWB radio, and so extends the image's
# `machine`. The emulator's SPI leads nowhere. Every call still goes to the image's own driver, but
# is also told to the host through the second UART, and what is read comes back that way.
# `spi_bridge.py` is the other end.

import micropython
import umachine
from umachine import *

_SET_UP, _DRIVE, _ROUTE, _CLOCK, _WRITE, _READ = range(6)


# These work the UART's registers themselves, as its driver would take longer than SPI does.
@micropython.viper
def _tell(what: int, data: object):
    fifo = ptr32(0x3FF50000)
    source = ptr8(data)
    length = int(len(data))
    fifo[0] = what
    fifo[0] = length
    for k in range(length):
        fifo[0] = source[k]


@micropython.viper
def _await(buffer: object):
    uart = ptr32(0x3FF50000)
    target = ptr8(buffer)
    for k in range(int(len(buffer))):
        while not uart[7] & 0xFF:  # how many bytes have come
            pass
        target[k] = uart[0]


class Pin:
    IN, OUT = umachine.Pin.IN, umachine.Pin.OUT

    def __init__(self, number: int, mode: int | None = None, value: int | None = None) -> None:
        self.number, self.real = number, umachine.Pin(number)
        self._levels = bytes((number, 0)), bytes((number, 1))
        if mode is not None:
            self.init(mode, value)

    def init(self, mode: int, value: int | None = None) -> None:
        self.real.init(mode, value=value)
        _tell(_SET_UP, bytes((self.number, mode == Pin.OUT, bool(value))))

    def value(self, level: int) -> None:
        self.real.value(level)
        _tell(_DRIVE, self._levels[level])


class SPI:
    def __init__(self, host: int, baudrate: int, *, sck: Pin, mosi: Pin, miso: Pin) -> None:
        self._real = umachine.SPI(host, baudrate, sck=sck.real, mosi=mosi.real, miso=miso.real)
        _tell(_ROUTE, bytes((host, sck.number, mosi.number, miso.number)))
        _tell(_CLOCK, baudrate.to_bytes(4, "big"))

    def init(self, *, baudrate: int) -> None:
        self._real.init(baudrate=baudrate)
        _tell(_CLOCK, baudrate.to_bytes(4, "big"))

    def write(self, data: bytes) -> None:
        self._real.write(data)
        _tell(_WRITE, data)

    def read(self, length: int) -> bytes:
        _tell(_READ, bytes((length,)))
        buffer = bytearray(self._real.read(length))
        _await(buffer)
        return bytes(buffer)
