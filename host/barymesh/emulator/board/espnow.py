"""Stand-in for the part of `espnow` that broadcast needs, with its limits and errors."""

import select
from binascii import hexlify

import chip

MAX_DATA_LEN = 250
_MAGIC = 0x99


class _Driver:
    ring = chip.ring

    def __init__(self) -> None:
        self.peers_table = {}
        self._buffer = None
        self._in_step = True
        self._waiting = select.poll()
        self._waiting.register(self.ring, select.POLLIN)

    def active(self, *flag: bool) -> bool:
        size = chip.call("wifi.activate", *flag)
        if not size:
            self._buffer = None
            self._in_step = True
        elif not self._buffer:
            self._buffer = bytearray(size)  # a board takes the ring from the heap
        return size > 0

    def config(self, rxbuf: int) -> None:
        chip.call("wifi.size_ring", rxbuf)

    def add_peer(self, mac: bytes) -> None:
        chip.call("wifi.add_peer", hexlify(mac).decode())

    def send(self, *arguments: bytes) -> bool:  # positional only, like the real one
        mac, message = (None, arguments[0]) if len(arguments) == 1 else arguments[:2]
        return chip.call("wifi.send", mac and hexlify(mac).decode(), hexlify(message).decode())

    def recvinto(self, arrival: list, timeout_ms: int = 300_000) -> int:
        if not self._buffer:
            raise OSError(-12389, "ESP_ERR_ESPNOW_NOT_INIT")
        if not self._waiting.poll(timeout_ms):
            return 0
        header = self.ring.read(13) if self._in_step else b""
        if len(header) < 13 or header[0] != _MAGIC:
            self._in_step = False
            raise ValueError("ESPNow.recv(): buffer error")
        mac, rssi_dbm = header[7:], header[6] - 256
        time_ms = int.from_bytes(header[2:6], "little")
        self.peers_table[mac] = [rssi_dbm, time_ms]
        arrival[0] = mac
        arrival[1][:] = self.ring.read(header[1])
        if len(arrival) == 4:
            arrival[2] = rssi_dbm
            arrival[3] = time_ms
        return header[1]

    def stats(self) -> tuple:
        return tuple(chip.call("wifi.stats"))


_driver = _Driver()


def ESPNow() -> _Driver:
    return _driver
