"""AES-CCM (RFC 3610) with tags of 8 bytes, on the ECB and CBC that `cryptolib` has on a board.

`hints.Cipher` says what it promises. The work is done in place, as the garbage of a frame would
take longer to collect than the frame takes to open.
"""

from array import array
from struct import pack_into

from cryptolib import aes
from uctypes import addressof, bytearray_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ECB = 1
_CBC = 2
_TAG_BYTES = 8
_MAX_TEXT = 232  # the loops check no bounds, and MicroPython 1.29 receives frames of 1,470 bytes
_FLAGS = 0x58  # of the first block: there is a header, and the tag has 8 bytes
_NO_IV = b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
_STREAM_AT = 288  # the work area has 18 blocks to authenticate, then 16 of key stream
_WORK_BYTES = 544
# Flags, nonce, both lengths, header and text. Each string is padded with zeros, as CCM asks.
_SHORT_HEADER = ">B13sHH14s240s"
_LONG_HEADER = ">B13sHH30s240s"

# MicroPython has no XOR of buffers. These loops are compiled on the board, in 5 ms, so that the
# installed files suit Xtensa and RISC-V alike. They take places in bytes and work on words.
_LOOPS = """
@micropython.viper
def count(work: ptr32, at: int, length: int) -> int:
    at >>= 2
    for block in range(length + 31 >> 4):
        work[at] = work[0] ^ 0x58
        work[at + 1] = work[1]
        work[at + 2] = work[2]
        work[at + 3] = work[3] & 0xFFFF | block << 24
        at += 4
    return at << 2
@micropython.viper
def xor(work: ptr32, at: int, stream: int, length: int):
    end = at + length >> 2
    at >>= 2
    stream >>= 2
    while at < end:
        work[at] ^= work[stream]
        at += 1
        stream += 1
    work[at] ^= work[stream] & (1 << (length & 3) * 8) - 1
"""


class Ccm:
    def __init__(self, key: bytes) -> None:
        loops: dict[str, Any] = {}
        try:
            exec(_LOOPS, loops)
        except (MemoryError, SyntaxError):  # no executable RAM, or no native emitter: as bytecode
            exec(_LOOPS.replace("@micropython.viper", ""), loops)
        self._count = loops["count"]  # writes the counter blocks for the tag and a text
        self._xor = loops["xor"]
        self._key = key
        self._encrypt_blocks = aes(key, _ECB).encrypt
        self._words = array("I", bytes(_WORK_BYTES))
        self._bytes = memoryview(bytearray_at(addressof(self._words), _WORK_BYTES))

    def seal(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> bytes:
        work, length = self._bytes, len(packet) - clear_bytes
        start = self._lay_out(nonce, packet, clear_bytes, length)
        end = start + length
        tag = bytes(self._tag(end))
        work[start - clear_bytes : end] = packet
        self._xor(self._words, start, _STREAM_AT + 16, length)
        work[end : end + _TAG_BYTES] = tag
        return bytes(work[start - clear_bytes : end + _TAG_BYTES])

    def open(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> "bytes | None":
        length = len(packet) - clear_bytes - _TAG_BYTES
        if not 0 <= length <= _MAX_TEXT:
            return None
        start = self._lay_out(nonce, packet, clear_bytes, length)
        self._xor(self._words, start, _STREAM_AT + 16, length)
        text = bytes(self._bytes[start : start + length])
        # Where the tags differ changes this by nanoseconds, and a wrong tag gets no answer.
        return text if self._tag(start + length) == packet[-_TAG_BYTES:] else None

    def _lay_out(self, nonce: bytearray, packet: bytes, clear: int, length: int) -> int:
        """Fill the work area, the key stream included. Returns where the text starts."""
        work, view = self._bytes, memoryview(packet)
        layout = _SHORT_HEADER if clear <= 14 else _LONG_HEADER
        flags, text = _FLAGS | 14 - len(nonce), view[clear : clear + length]
        pack_into(layout, work, 0, flags, nonce, length, clear, view[:clear], text)
        stream = work[_STREAM_AT : self._count(self._words, _STREAM_AT, length)]
        self._encrypt_blocks(stream, stream)
        return 32 if clear <= 14 else 48

    def _tag(self, end: int) -> memoryview:
        """Of the work area up to `end`, which it overwrites."""
        last = end - 1 & ~15
        blocks = self._bytes[: last + 16]
        aes(self._key, _CBC, _NO_IV).encrypt(blocks, blocks)
        self._xor(self._words, last, _STREAM_AT, _TAG_BYTES)
        return blocks[last : last + _TAG_BYTES]
