"""A simulated board's processor: how long the firmware's work takes, and when it wakes."""

from __future__ import annotations

from barymesh.simulator.costs import charge, imported_with
from barymesh.simulator.rewriting import Rewrite, source_of
from barynode.methods.discovery import MAX_NEIGHBOURS

# Measured on the official image, like the table in `costs`.
_IMPORT_US = 310_000  # of one module; nearly all is LittleFS looking for the file
# A collection follows each 12 KB of garbage, and takes longer the more a node holds for its peers.
_COLLECTION_US_PER_BYTE, _MORE_PER_PEER = 0.2, 0.032
_LOOP_US = 150  # once round `Node.serve`, for what the ESP32 port does in it


class Tally:
    """Where one copy of the firmware adds up its work, for the board that is running it."""

    def __init__(self) -> None:
        self.work = [0j]
        self.resident: set[str] = set()  # that board's modules

    def rewrite(self) -> Rewrite:
        names = {"_tally": self.work, "_tally_add": self._add}
        names |= {"_tally_import": self.load, "_tally_release": self._release}
        return Rewrite(charge, names)

    def load(self, modules: tuple[str, ...]) -> None:
        for module in modules:
            if module not in self.resident and source_of(module):
                self.resident.add(module)
                self.work[0] += _IMPORT_US
                self.load(imported_with(module))

    def _add(self, cost: complex) -> bool:
        self.work[0] += cost
        return True

    def _release(self, *modules: str, package: str = "") -> None:
        within = tuple(module + "." for module in modules)
        self.resident -= {name for name in self.resident if (name + ".").startswith(within)}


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
        self._us_per_byte = _COLLECTION_US_PER_BYTE + _MORE_PER_PEER * min(peers, MAX_NEIGHBOURS)
        self._tally = tally
        self._resident: set[str] = set()

    def boot(self) -> None:
        self._resident.clear()
        self.begin()
        self._tally.load(("port.esp32", "control.node"))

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
