"""A simulated board's AES-CCM: the `cryptography` package's, at the price of the firmware's."""

from __future__ import annotations

from collections.abc import Callable

# Of `barynode.port.ccm` in a running node on the official image: microseconds + garbage bytes * 1j.
_SEAL, _SEAL_PER_BYTE = 270 + 310j, 1.4 + 1j
_OPEN, _OPEN_PER_BYTE = 200 + 285j, 1.1 + 1j
_TAG_BYTES = 8


class Cipher:
    def __init__(self, key: bytes, spend: Callable[[complex], None] = lambda cost: None) -> None:
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESCCM

        self._ccm, self._wrong_tag = AESCCM(key, _TAG_BYTES), InvalidTag
        self._spend = spend

    def seal(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> bytes:
        self._spend(_SEAL + _SEAL_PER_BYTE * (len(packet) - clear_bytes))
        header = packet[:clear_bytes]
        return header + self._ccm.encrypt(nonce, packet[clear_bytes:], header)

    def open(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> bytes | None:
        self._spend(_OPEN + _OPEN_PER_BYTE * (len(packet) - clear_bytes))
        try:
            return self._ccm.decrypt(nonce, packet[clear_bytes:], packet[:clear_bytes])
        except self._wrong_tag:
            return None
