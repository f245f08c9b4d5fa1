"""Board profiles: one TOML file for each kind of board."""

import re
from dataclasses import dataclass
from pathlib import Path

from barymesh.errors import InputError
from barymesh.fleet.build.bundle import PROFILES
from barymesh.fleet.toml_tables import read_table

_FORMAT = 1
_KEYS = (
    *("format", "description", "chip", "chip_id", "image", "flash_offset"),
    *("led_pin", "uwb_pins", "uwb_amplifier"),
)
_UWB_PINS = ("sck", "miso", "mosi", "cs", "rst")
_MAX_PIN = 63


@dataclass(frozen=True)
class Profile:
    name: str  # what `load_profile` finds it by
    description: str
    chip: str  # as esptool's --chip spells it
    chip_id: int  # what the header of an image for this chip holds
    image: str  # file name of the official MicroPython image
    flash_offset: int
    led_pin: int | None
    uwb_pins: dict[str, int] | None
    uwb_amplifier: bool = False  # switched by the UWB chip's GPIO 4, 5 and 6


def profile_names() -> list[str]:
    return sorted(path.stem for path in PROFILES.glob("*.toml"))


def load_profile(name: str) -> Profile:
    """A shipped profile by its name, or the user's own by its path."""
    if name.lower() in profile_names():
        name = name.lower()
        path = PROFILES / f"{name}.toml"
    elif name.lower().endswith(".toml"):
        path = Path(name).resolve()
        name = str(path)
    else:
        raise InputError(
            f"There is no board profile {name!r}. Choose from {', '.join(profile_names())}, "
            "or give the path of your own .toml file."
        )
    table = read_table(path, _FORMAT)
    table.allow_only(_KEYS)
    pins = table.table("uwb_pins")
    pins.allow_only(_UWB_PINS)
    image = table.get("image", str)
    if not re.fullmatch(r"\w[\w.-]*\.bin", image):
        raise InputError(f"{path}: `image` must be the bare name of an official .bin file.")
    amplifier = table.entries.get("uwb_amplifier", False)
    if not isinstance(amplifier, bool):
        raise InputError(f"{path}: `uwb_amplifier` must be true or false, not {amplifier!r}.")
    return Profile(
        name=name,
        description=table.get("description", str, path.stem),
        chip=table.get("chip", str).lower().replace("-", ""),
        chip_id=table.number("chip_id", 0, 0xFFFF),
        image=image,
        flash_offset=table.number("flash_offset", 0, 0x10000),
        led_pin=table.number("led_pin", 0, _MAX_PIN, default=None),
        uwb_pins={pin: pins.number(pin, 0, _MAX_PIN) for pin in _UWB_PINS}
        if pins.entries
        else None,
        uwb_amplifier=amplifier,
    )
