"""The Wi-Fi and ESP-NOW drivers of one emulated board, with the real ones' limits and errors."""

from __future__ import annotations

import os
import struct
import time
from collections.abc import Callable
from typing import Any

from barymesh.emulator.board_exception import BoardException
from barymesh.emulator.descriptors import unread_bytes

_BROADCAST = "ff" * 6
_MAX_FRAME = 1470  # the driver sends these, though MicroPython cannot read more than 250 bytes
_MAX_PEERS = 20
_DEFAULT_RING_BYTES = 526
_ACCESS_POINT_CHANNEL = 11
_HEADER = struct.Struct("<BBIb6s")  # magic, length, time, RSSI, sender
_MAGIC = 0x99
_LIMITS = {"channel": (1, 14), "pm": (0, 2), "txpower": (2, 21)}
_CODES = {"NOT_INIT": 1, "ARG": 2, "NO_MEM": 3, "FULL": 4, "NOT_FOUND": 5, "EXIST": 7, "IF": 8}


def _refusal(name: str) -> BoardException:
    return BoardException(OSError, -12388 - _CODES[name], f"ESP_ERR_ESPNOW_{name}")


class Wifi:
    def __init__(self, mac: bytes, transmit: Callable[[bytes], None]) -> None:
        self.mac = mac
        self._transmit = transmit
        self.ring_out, self._ring_in = os.pipe()
        os.set_blocking(self._ring_in, False)
        self._ring_bytes = 0  # 0 while ESP-NOW is off
        self.power_up()

    def power_up(self) -> None:
        self.settings: dict[str, Any] = {"channel": 1, "pm": 1, "txpower": 20}
        self._powered = [False, False]  # station, access point
        self._joined = False
        # Faults for tests to set. Stopping Wi-Fi cures the first two, only a reboot the third.
        self.deaf = self.out_of_memory = self.leaking = False
        self.soft_reset()

    def soft_reset(self) -> None:
        self._next_ring_bytes = _DEFAULT_RING_BYTES
        self._sent = self._received = self._dropped = 0
        self.activate(False)

    def close(self) -> None:
        os.close(self.ring_out)
        os.close(self._ring_in)

    def hear(self, sender: Wifi, frame: bytes, rssi_dbm: float) -> None:
        asleep = self._joined and self.settings["pm"]
        tuned = self._powered[0] and self.settings["channel"] == sender.settings["channel"]
        if self.deaf or asleep or not tuned or not self._ring_bytes:
            return
        time_ms = int(time.monotonic() * 1000) % 2**30
        rssi = max(-127, min(-1, round(rssi_dbm)))
        record = _HEADER.pack(_MAGIC, len(frame) % 256, time_ms, rssi, sender.mac) + frame
        try:
            if unread_bytes(self.ring_out) + len(record) > self._ring_bytes - 2:
                raise BlockingIOError
            os.write(self._ring_in, record)
            self._received += 1
        except BlockingIOError:
            self._dropped += 1

    # network.WLAN

    def power(self, interface: int, on: bool | None = None) -> bool:
        if on is not None:
            self._powered[interface] = bool(on)
        if not any(self._powered):
            self.settings["channel"] = 1
            self._joined = self.deaf = self.out_of_memory = False
        return self._powered[interface]

    def join(self) -> None:
        self._joined = True
        self.settings["channel"] = _ACCESS_POINT_CHANNEL

    def configure(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            if name not in _LIMITS:
                raise BoardException(ValueError, "unknown config param")
            if not isinstance(value, (int, float) if name == "txpower" else int):
                raise BoardException(TypeError, f"can't convert {type(value).__name__}")
            if not self._powered[0]:
                raise BoardException(OSError, "Wifi Not Started")
            least, most = _LIMITS[name]
            if not least <= value <= most or (name == "channel" and self._joined):
                raise BoardException(RuntimeError, "Wifi Unknown Error 0x0102")
            self.settings[name] = value

    def setting(self, name: str) -> Any:
        if name == "mac":
            return self.mac.hex()
        if name not in self.settings:
            raise BoardException(ValueError, "unknown config param")
        return self.settings[name]

    # espnow.ESPNow

    def size_ring(self, size: int) -> None:
        self._next_ring_bytes = size  # counts only from the next activation

    def activate(self, on: bool | None = None) -> int:
        if on:
            self._ring_bytes = self._ring_bytes or self._next_ring_bytes
        elif on is not None:
            self._ring_bytes = 0
            self._peers: set[str] = set()
            while unread := unread_bytes(self.ring_out):
                os.read(self.ring_out, unread)
        return self._ring_bytes

    def add_peer(self, mac: str) -> None:
        self._check(mac)
        if mac in self._peers:
            raise _refusal("EXIST")
        if len(self._peers) == _MAX_PEERS:
            raise _refusal("FULL")
        self._peers.add(mac)

    def send(self, mac: str | None, message: str) -> bool:
        frame = bytes.fromhex(message)
        self._check(mac or _BROADCAST)
        if not 0 < len(frame) <= _MAX_FRAME:
            raise _refusal("ARG")
        if mac not in self._peers:  # sending to no address skips the broadcast peer
            raise _refusal("NOT_FOUND")
        if not self._powered[0]:
            raise _refusal("IF")
        if self.out_of_memory or self.leaking:
            raise _refusal("NO_MEM")
        self._sent += 1
        if mac == _BROADCAST:
            self._transmit(frame)
        return mac == _BROADCAST  # nobody here acknowledges unicast

    def stats(self) -> list[int]:
        return [self._sent, self._sent, 0, self._received, self._dropped]

    def _check(self, mac: str) -> None:
        if len(mac) != len(_BROADCAST):
            raise BoardException(ValueError, "invalid buffer length")
        if not self._ring_bytes:
            raise _refusal("NOT_INIT")
