"""A chip's register files as SPI sees them."""

from collections.abc import Mapping
from typing import NamedTuple


class Register(NamedTuple):
    file: int
    offset: int
    length: int


class Registers:
    def __init__(self, lengths: Mapping[int, int], fill: int = 0) -> None:
        self._files = {file: bytearray([fill] * length) for file, length in lengths.items()}

    def exists(self, file: int, end: int) -> bool:
        return end <= len(self._files.get(file, ()))

    def fetch(self, file: int, offset: int, length: int) -> bytes:
        return bytes(self._files[file][offset : offset + length])

    def store(self, file: int, offset: int, data: bytes) -> None:
        self._files[file][offset : offset + len(data)] = data

    def __getitem__(self, register: tuple[int, int, int]) -> int:
        return int.from_bytes(self.fetch(*register), "little")

    def __setitem__(self, register: tuple[int, int, int], value: int) -> None:
        file, offset, length = register
        self.store(file, offset, value.to_bytes(length, "little"))
