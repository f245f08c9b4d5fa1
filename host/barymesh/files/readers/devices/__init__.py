"""Logs of ranging devices, as a terminal program captures them.

To add a format, write a module with a `DEVICE`, and list it here.
"""

from itertools import islice

from barymesh.files.readers.devices import dwm1001, mauwb
from barymesh.files.readers.devices.device import Device
from barymesh.files.readers.source import Source

DEVICES = (dwm1001.DEVICE, mauwb.DEVICE)

_FIRST_REPORT_WITHIN_LINES = 1000  # boot messages and help come before it


def find_device(source: Source) -> Device | None:
    """The device that wrote this file, if one did."""
    with source.text() as text:
        top = text.read(100 * _FIRST_REPORT_WITHIN_LINES).splitlines()
    for line in islice(top, _FIRST_REPORT_WITHIN_LINES):
        for device in DEVICES:
            if device.report(line).heard:
                return device
    return None
