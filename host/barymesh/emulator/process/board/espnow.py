"""Stand-in for the part of `espnow` that broadcast needs, with its limits and errors."""

import select
from binascii import hexlify

import chip

MAX_DATA_LEN = 250
RATE_6M = 11
_MAGIC = 0x99
_HEADER_BYTES = 13

# Every ESPNow object is a handle on this one state.
_senders = {}
_buffer = _shortened = None
_in_step = True
_waiting = select.poll()
_waiting.register(chip.ring, select.POLLIN)


class _SenderTable:
    """A dict that only the driver can change, and that it never prunes."""

    def __len__(self) -> int:
        return len(_senders)

    def __iter__(self) -> object:
        return iter(_senders)

    def __getitem__(self, mac: bytes) -> list:
        return _senders[mac]

    def clear(self, *arguments: object) -> None:
        raise TypeError

    pop = popitem = update = __setitem__ = __delitem__ = clear


class ESPNow:
    ring = chip.ring
    peers_table = _SenderTable()

    def active(self, *flag: bool) -> bool:
        global _buffer, _in_step
        size = chip.call("wifi.activate", *flag)
        if not size:
            _buffer, _in_step = None, True
        elif not _buffer:
            _buffer = bytearray(size)  # a board takes the ring from the heap
        return size > 0

    def config(self, *, rxbuf: int = -1, rate: int = -1) -> None:  # there is no airtime here
        if rxbuf >= 0:
            chip.call("wifi.size_ring", rxbuf)

    def add_peer(self, mac: bytes) -> None:
        chip.call("wifi.add_peer", hexlify(mac).decode())

    def send(self, *arguments: bytes) -> bool:  # positional only, like the real one
        mac, message = (None, arguments[0]) if len(arguments) == 1 else arguments[:2]
        return chip.call("wifi.send", mac and hexlify(mac).decode(), hexlify(message).decode())

    def recvinto(self, *arguments: object) -> int:
        global _in_step, _shortened
        arrival, timeout_ms = (arguments + (300_000,))[:2]
        if not _buffer:
            raise OSError(-12389, "ESP_ERR_ESPNOW_NOT_INIT")
        # The real one looks at the capacity, which Python cannot see.
        if len(arrival[1]) != MAX_DATA_LEN and arrival[1] is not _shortened:
            raise ValueError("invalid buffer length")
        if not _waiting.poll(timeout_ms):
            return 0
        header = chip.ring.read(_HEADER_BYTES) if _in_step else b""
        if len(header) < _HEADER_BYTES or header[0] != _MAGIC or header[1] > MAX_DATA_LEN:
            _in_step = False
            raise ValueError("ESPNow.recv(): buffer error")
        mac, rssi_dbm = header[7:], header[6] - 256
        time_ms = int.from_bytes(header[2:6], "little")
        _senders[mac] = [rssi_dbm, time_ms]
        arrival[0] = mac
        _shortened = arrival[1]
        _shortened[:] = chip.ring.read(header[1])
        if len(arrival) >= 4:
            arrival[2] = rssi_dbm
            arrival[3] = time_ms
        return header[1]

    def stats(self) -> tuple:
        return tuple(chip.call("wifi.stats"))
