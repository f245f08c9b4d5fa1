"""The UWB channel between modelled chips. Times are true ticks of 15.65 ps."""

import math
import threading
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

TICKS_PER_S = 63_897_600_000
METRES_PER_TICK = 299_702_547 / TICKS_PER_S

_MAX_UNREAD = 128
_SYMBOL_US = 1.01763
_HEADER_BITS = 21
_BIT_US = {110: (8.205, 8.205), 850: (1.026, 1.026), 6800: (1.026, 0.128)}  # of header and data


class Profile(NamedTuple):
    """A chip hears only the frames of its own profile."""

    kbit_per_s: int
    preamble_symbols: int
    sfd_symbols: int

    def lead_us(self) -> float:
        """From the start of a frame to the instant that timestamps refer to."""
        return (self.preamble_symbols + self.sfd_symbols) * _SYMBOL_US

    def tail_us(self, length: int) -> float:
        header_us, data_us = _BIT_US[self.kbit_per_s]
        data_bits = 8 * length + 48 * math.ceil(8 * length / 330)  # with Reed-Solomon parity
        return _HEADER_BITS * header_us + data_bits * data_us


@dataclass(frozen=True)
class Path:
    """The way from one antenna to another."""

    length_m: float
    gap_db: float = 3.0  # total power over first-path power


@dataclass
class Burst:
    """One frame on the air."""

    payload: bytes
    profile: Profile
    start: int
    marker: int  # when the instant that timestamps refer to leaves the antenna
    end: int
    power_db: float = 0.0  # above the level for which Decawave tabulates the bias
    aborted: bool = False


class Air:
    """Chips post their frames here, ahead of time, and work out later which ones they received."""

    def __init__(self, paths: dict[str, dict[str, Path]]) -> None:
        self.lock = threading.Lock()  # emulated boards reach their chips from several threads
        self.arrivals: dict[str, deque[tuple[Burst, Path]]] = defaultdict(
            lambda: deque(maxlen=_MAX_UNREAD)
        )
        self.collisions = 0
        self.paths = paths

    def post(self, sender: str, burst: Burst) -> None:
        for receiver, path in self.paths.get(sender, {}).items():
            self.arrivals[receiver].append((burst, path))
