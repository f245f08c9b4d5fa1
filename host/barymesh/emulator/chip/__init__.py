"""The official MicroPython image on emulated ESP32s, in the simulator's air and virtual time.

Imports nothing of `emulator.process`. `guest/` runs on the chips.
"""

from barymesh.emulator.chip.bench import ChipBench
from barymesh.emulator.chip.network import ChipNetwork
from barymesh.emulator.chip.setup import Setup, find_setup

__all__ = ["ChipBench", "ChipNetwork", "Setup", "find_setup"]
