"""MicroPython's Unix port, one process to a board, over stand-ins for the ESP32's modules.

Imports nothing of `emulator.chip`. `board/` runs inside those processes.
"""

import os

from barymesh.errors import DeviceError

if os.name != "posix":
    raise DeviceError("The emulator needs Linux or macOS. On Windows, run it under WSL.")

from barymesh.emulator.process.bench import MAX_BOARDS, Emulator

__all__ = ["MAX_BOARDS", "Emulator"]
