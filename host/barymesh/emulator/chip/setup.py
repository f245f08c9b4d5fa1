"""Finding the two things that the user supplies: the emulator and the MicroPython image."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from barymesh.errors import DeviceError, InputError
from barymesh.fleet.flashing.images import cached_path, check_image
from barymesh.fleet.profiles import Profile, load_profile
from barymesh.model.text import AnyPath

MACHINE = "esp32-picsimlab"

_EMULATOR = (
    "qemu-system-xtensa from the picsimlab-esp32 branch of github.com/lcgamboa/qemu "
    "(Espressif's own QEMU has no ESP-NOW)"
)


@dataclass(frozen=True)
class Setup:
    qemu: str
    image: Path
    profile: Profile


def find_setup(qemu: AnyPath | None = None, image: AnyPath | None = None) -> Setup:
    """The paths default to $ESP32_EMULATOR and $ESP32_IMAGE, or the image that `flash` fetched."""
    if sys.platform != "linux":
        raise DeviceError("Emulated chips need Linux. On Windows, run this under WSL.")
    profile = load_profile("esp32")
    qemu = qemu or os.environ.get("ESP32_EMULATOR")
    image = image or os.environ.get("ESP32_IMAGE")
    if not image and cached_path(profile).is_file():
        image = cached_path(profile)

    missing = []
    if not qemu:
        missing.append(f"The emulator: build {_EMULATOR}, and give --qemu or $ESP32_EMULATOR.")
    if not image:
        missing.append(
            f"The image: get {profile.image} from micropython.org/download/ESP32_GENERIC, and "
            "give --image or $ESP32_IMAGE."
        )
    if not importlib.util.find_spec("littlefs"):
        missing.append("The package littlefs-python: run `pip install 'barymesh[emulator]'`.")
    if missing or not (qemu and image):
        raise InputError("\n  ".join(["Emulated chips need what is missing here:", *missing]))
    check_image(Path(image), profile)
    return Setup(_checked_emulator(qemu), Path(image), profile)


def _checked_emulator(path: AnyPath) -> str:
    found = shutil.which(path) or shutil.which(os.path.abspath(path))
    if not found:
        raise InputError(f"{path} is not an executable file. Give the path of {_EMULATOR}.")
    try:
        machines = subprocess.run(
            [found, "-M", "help"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
        ).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = getattr(error, "strerror", "it does not answer")
        raise DeviceError(f"Cannot run {found}: {reason}.") from None
    if MACHINE.encode() not in machines:
        raise InputError(f"{found} has no machine {MACHINE}. Give the path of {_EMULATOR}.")
    return os.path.abspath(found)
