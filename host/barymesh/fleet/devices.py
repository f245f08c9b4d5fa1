"""Finding the serial ports that are likely to be ESP32 boards."""

from __future__ import annotations

import os
from dataclasses import dataclass

from serial.tools import list_ports

from barymesh.errors import DeviceError, InputError

NONE_FOUND = (
    "No board found on USB. Use a cable that carries data, install the driver for the board's "
    "CP210x or CH34x bridge if your system lacks it, or name the port with -p."
)
ESPRESSIF = 0x303A
SILICON_LABS = 0x10C4
_BRIDGES = {
    (SILICON_LABS, 0xEA60): "CP210x bridge",
    (SILICON_LABS, 0xEA64): "CP2102C bridge",
    (0x1A86, 0x7523): "CH340 bridge",
    (0x1A86, 0x55D3): "CH343 bridge",
    (0x1A86, 0x55D4): "CH9102 bridge",
    (0x0403, 0x6001): "FTDI bridge",
    (0x0403, 0x6010): "FTDI bridge",
    (ESPRESSIF, 0x1001): "Espressif USB Serial/JTAG",
    (ESPRESSIF, 0x4001): "MicroPython USB",
}


@dataclass(frozen=True)
class SerialDevice:
    port: str
    usb_id: str | None
    description: str
    likely: bool


def list_devices(everything: bool = False) -> list[SerialDevice]:
    """Judged by USB id alone: opening a port to ask could reboot whatever is on it."""
    devices = []
    for port in sorted(list_ports.comports()):
        known = _BRIDGES.get((port.vid or 0, port.pid or 0))
        likely = bool(known) or port.vid == ESPRESSIF
        if likely or everything:
            usb_id = f"{port.vid:04x}:{port.pid:04x}" if port.vid else None
            devices.append(SerialDevice(port.device, usb_id, known or port.description, likely))
    return devices


def vendor_of(port: str) -> int | None:
    """The USB vendor of a port, which may be named by a link or, on Windows, in either case."""
    path = os.path.normcase(os.path.realpath(port))
    for found in list_ports.comports():
        if os.path.normcase(os.path.realpath(found.device)) == path:
            return found.vid
    return None


def swapped(expected_mac: str, found_mac: str) -> DeviceError:
    return DeviceError(
        f"After a reset this port leads to the board {found_mac}, not {expected_mac}: USB ports "
        "can change places. That board was left as it was. Flash them one at a time."
    )


def likely_ports() -> list[str]:
    ports = [device.port for device in list_devices()]
    if not ports:
        raise DeviceError(NONE_FOUND)
    return ports


def only_port() -> str:
    first, *others = likely_ports()
    if others:
        raise InputError(f"Choose one of {', '.join([first, *others])} with -p.")
    return first
