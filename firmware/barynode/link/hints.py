"""What `outdated` sees of the link that loads it. For the checker alone."""

from typing import Protocol

from .frames import Seal


class Link(Protocol):
    address: int
    seal: Seal
    outdated: dict[bytes, tuple[int, int]]

    def transmit(self, frame: bytes) -> object: ...
