"""A simulated board's filesystem: real LittleFS, on a flash that can lose power in any write."""

from __future__ import annotations

import errno
import io
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Any, Self

from littlefs import LittleFS, LittleFSError, UserContext

from barymesh.simulator.board import PowerLost

_BLOCK_BYTES = 4096
_FOLDER, _FILE = 0x4000, 0x8000

# A read as timed on the official image. The rest are typical of a W25Q32, by its data sheet.
_READ_US, _READ_US_PER_BYTE = 100, 0.1
_PROGRAM_US, _PROGRAM_US_PER_BYTE = 130, 2.7
_ERASE_US = 45_000


class Flash:
    """Offers the part of MicroPython's `os` that an update uses, and `open`.

    `cuts` holds the writes, counted from 1 over programs and erases, in which the power fails.
    """

    def __init__(self, blocks: int, rng: Random) -> None:
        self.writes = 0
        self.cuts: set[int] = set()
        self.spend: Callable[[complex], None] = lambda cost: None
        self.rng = rng
        self._blocks = blocks
        self._chip = _Chip(self, bytearray(b"\xff") * (blocks * _BLOCK_BYTES))
        self._filesystem = self._open()
        self._filesystem.format()
        self.mount()

    def mount(self) -> None:
        """As at power-up. Files that were open write on, to a copy that nobody reads."""
        before = self._chip
        self._chip = _Chip(self, before.at_cut or bytearray(before.buffer))
        before.at_cut = before.buffer
        self._filesystem = self._open()
        self._filesystem.mount()

    def open(self, path: str, mode: str = "r") -> _File:
        if mode[0] == "a":  # which on a board also creates the file
            with suppress(FileExistsError):
                self.call(self.call(self._filesystem.open, path, "xb", buffering=0).close)
        raw = self.call(self._filesystem.open, path, mode[0] + "b", buffering=0)
        return _File(self, raw, text="b" not in mode)

    def stat(self, path: str) -> tuple[int, ...]:
        found = self.call(self._filesystem.stat, path)
        return (_FOLDER if found.type == found.TYPE_DIR else _FILE, 0, 0, 0, 0, 0, found.size)

    def listdir(self, path: str) -> list[str]:
        return list(self.call(self._filesystem.listdir, path))

    def mkdir(self, path: str) -> None:
        self.call(self._filesystem.mkdir, path)

    def rename(self, old: str, new: str) -> None:
        self.call(self._filesystem.rename, old, new)

    def remove(self, path: str) -> None:
        self.call(self._filesystem.remove, path)

    rmdir = remove

    def call(self, operation: Callable[..., Any], *arguments: object, **options: object) -> Any:
        chip = self._chip
        powered = chip.at_cut is None
        try:
            return operation(*arguments, **options)
        except LittleFSError as error:
            raise OSError(-error.code if error.code < 0 else errno.EIO) from None
        finally:
            if powered and chip.at_cut:
                raise PowerLost

    def _open(self) -> LittleFS:
        geometry: dict[str, Any] = {"block_size": _BLOCK_BYTES, "block_count": self._blocks}
        return LittleFS(self._chip, False, **geometry, read_size=32, prog_size=32, cache_size=128)


class _Chip(UserContext):
    """LittleFS cannot be left in mid-call, so it carries on, and `at_cut` is what survives."""

    def __init__(self, flash: Flash, buffer: bytearray) -> None:
        super().__init__(buffer=buffer)
        self.at_cut: bytearray | None = None
        self._flash = flash

    def read(self, cfg: object, block: int, off: int, size: int) -> bytearray:
        if not self.at_cut:
            self._flash.spend(_READ_US + _READ_US_PER_BYTE * size)
        start = block * _BLOCK_BYTES + off
        return self.buffer[start : start + size]

    def prog(self, cfg: object, block: int, off: int, data: bytes) -> int:
        cost_us = _PROGRAM_US + _PROGRAM_US_PER_BYTE * len(data)
        return self._write(block * _BLOCK_BYTES + off, data, cost_us)

    def erase(self, cfg: object, block: int) -> int:
        return self._write(block * _BLOCK_BYTES, b"\xff" * _BLOCK_BYTES, _ERASE_US)

    def _write(self, start: int, data: bytes, cost_us: float) -> int:
        flash = self._flash
        if not self.at_cut:
            flash.spend(cost_us)
            flash.writes += 1
            if flash.writes in flash.cuts:
                done = flash.rng.choice([0, len(data), flash.rng.randrange(len(data))])
                self.at_cut = bytearray(self.buffer)
                self.at_cut[start : start + done] = data[:done]
        self.buffer[start : start + len(data)] = data
        return 0


class _File:
    def __init__(self, flash: Flash, raw: io.RawIOBase, text: bool) -> None:
        self._flash, self._raw, self._text = flash, raw, text

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._flash.call(self._raw.close)

    def read(self, size: int = -1) -> bytes | str:
        data: bytes = self._flash.call(self._raw.read, size)
        return data.decode() if self._text else data

    def write(self, data: bytes | str) -> None:
        self._flash.call(self._raw.write, data.encode() if isinstance(data, str) else bytes(data))

    def seek(self, place: int) -> None:
        self._flash.call(self._raw.seek, place)
