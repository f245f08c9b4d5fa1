"""The shipped firmware in real MicroPython processes, each behind its own serial port."""

import os

from barymesh.errors import DeviceError

if os.name != "posix":
    raise DeviceError("The emulator needs Linux or macOS. On Windows, run it under WSL.")

from barymesh.emulator.bench import MAX_BOARDS, Emulator

__all__ = ["MAX_BOARDS", "Emulator"]
