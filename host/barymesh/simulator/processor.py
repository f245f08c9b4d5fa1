"""A simulated board's processor: how long the firmware's work takes, and when it wakes."""

from __future__ import annotations

import functools

from barymesh.fleet.build import bundle, layout
from barymesh.simulator.costs import charge, unit_import
from barymesh.simulator.rewriting import Rewrite
from barynode.methods.discovery import MAX_NEIGHBOURS

# Measured on the official image, like the table in `costs`.
# Collections come sooner and take longer the more a node holds for its peers: every 16 KB for 4 ms
# with five, and every 8 KB for 9 ms with 32.
_COLLECTION_US_PER_BYTE, _MORE_PER_SQUARED_PEER = 0.28, 0.0008
_LOOP_US = 150  # once round `Node.serve`, for what the ESP32 port does in it


class Tally:
    """Where one copy of the firmware adds up its work, for the board that is running it."""

    def __init__(self) -> None:
        self.work = [0j]
        self.resident: set[str] = set()  # that board's units

    def rewrite(self) -> Rewrite:
        names = {"_tally": self.work, "_tally_add": self._add}
        names |= {"_tally_import": self.load, "_tally_release": self._release}
        return Rewrite(charge, names)

    def load(self, units: tuple[str, ...]) -> None:
        for unit in units:
            if unit not in self.resident:
                self.resident.add(unit)
                cost, first = unit_import(unit)
                self.work[0] += cost
                self.load(first)

    def _add(self, cost: complex) -> bool:
        self.work[0] += cost
        return True

    def _release(self, *modules: str, package: str = "") -> None:
        self.resident.difference_update(_released(modules))


@functools.cache
def _released(modules: tuple[str, ...]) -> list[str]:
    return layout.released(list(modules), list(bundle.modules()))


class Processor:
    """One that takes no time, for trying the protocols on their own."""

    tick_us = 0

    def boot(self) -> None:
        """As `begin`, at power-up."""

    def begin(self) -> None:
        """The firmware is about to run on this board."""

    def spend(self, cost: complex) -> None:
        """The port has taken this many microseconds, and left bytes of garbage * 1j."""

    def elapsed_us(self) -> int:
        """Since `begin`."""
        return 0

    def end(self) -> int:
        """The firmware has returned. How long it took."""
        return 0


class Esp32(Processor):
    tick_us = 10_000  # FreeRTOS's

    def __init__(self, tally: Tally, peers: int) -> None:
        crowding = _MORE_PER_SQUARED_PEER * min(peers, MAX_NEIGHBOURS) ** 2
        self._us_per_byte = _COLLECTION_US_PER_BYTE + crowding
        self._tally = tally
        self._resident: set[str] = set()

    def boot(self) -> None:
        self._resident.clear()
        self.begin()
        self._tally.load((layout.unit_of("port.esp32"), layout.unit_of("control.node")))

    def begin(self) -> None:
        self._tally.work[0] = _LOOP_US
        self._tally.resident = self._resident

    def spend(self, cost: complex) -> None:
        self._tally.work[0] += cost

    def elapsed_us(self) -> int:
        work = self._tally.work[0]
        return int(work.real + self._us_per_byte * work.imag)

    def end(self) -> int:
        elapsed_us = self.elapsed_us()
        self._tally.work[0] = 0
        return elapsed_us
