"""The chip's ROM bootloader, through esptool. esptool is GPL, so it is run as a program."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from barymesh.errors import DeviceError
from barymesh.fleet.profiles import Profile
from barymesh.fleet.serial_port import ESPRESSIF, vendor_of
from barymesh.model.text import printable

_TIMEOUT_S = 600
_ASIDE = re.compile("https://|^Note:")  # what esptool prints after the error itself
_BUTTONS = (
    "Hold BOOT, press and release RESET (or EN), release BOOT, and run this again with "
    "--before no-reset. If the board has MicroPython already, try --dtr off --rts off."
)


@dataclass(frozen=True)
class Bootloader:
    port: str
    before: str = "default-reset"  # how esptool gets the chip there
    baud: int = 460800

    def identify(self) -> tuple[str, str]:
        """The chip, as profiles spell it, and its MAC address."""
        return self._read_mac("no-reset" if self.before == "no-reset" else "hard-reset")

    def write(self, image: Path, profile: Profile, mac: str) -> None:
        """Erase the board with this MAC and write the image. esptool verifies it by hash."""
        found = self._read_mac("no-reset")[1]
        if found != mac:
            self.identify()  # which lets the other board run again
            raise swapped(mac, found)
        # One more reset would let a chip's own USB port change places again.
        before = "no-reset" if vendor_of(self.port) == ESPRESSIF else self.before
        self._esptool(
            *(before, "--chip", profile.chip, "--baud", str(self.baud)),
            *("write-flash", "--erase-all", hex(profile.flash_offset), str(image.resolve())),
        )

    def _read_mac(self, after: str) -> tuple[str, str]:
        output = self._esptool(self.before, "--no-stub", "--after", after, "read-mac")
        chip = re.search(r"^Connected to (\S+) on", output, re.MULTILINE)
        # For a C6, "MAC:" is followed by eight bytes, and "BASE MAC:" by these six.
        mac = re.search(r"MAC:\s+((?:\w\w:){5}\w\w)\s*$", output, re.MULTILINE)
        if not (chip and mac):
            raise DeviceError(f"esptool did not name the chip: {printable(output[-200:])}")
        return chip[1].lower().replace("-", ""), mac[1].lower()

    def _esptool(self, before: str, *arguments: str) -> str:
        command = [sys.executable, "-P", "-m", "esptool", f"--port={self.port}"]
        try:
            done = subprocess.run(
                [*command, "--before", before, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                env={**os.environ, "NO_COLOR": "1", "COLUMNS": "1000", "PYTHONUTF8": "1"},
                timeout=_TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            raise DeviceError("esptool hung. Plug the board in again and repeat this.") from None
        if done.returncode:
            raise DeviceError(explain(done.stderr or done.stdout))
        return re.sub(r"\x1b\[[0-9;]*\w", "", done.stdout)


def swapped(expected_mac: str, found_mac: str) -> DeviceError:
    return DeviceError(
        f"After a reset this port leads to the board {found_mac}, not {expected_mac}: USB ports "
        "can change places. That board was left as it was. Flash them one at a time."
    )


def explain(complaint: str) -> str:
    """What esptool said last, and what to do about it."""
    lines = [line for line in complaint.splitlines() if line.strip() and not _ASIDE.search(line)]
    said = printable(lines[-1].strip().rstrip(".")) if lines else "nothing"
    if re.search("Wrong boot mode|Failed to connect|No serial data", complaint):
        return f"The chip did not enter its bootloader (esptool: {said}). {_BUTTONS}"
    return f"esptool failed ({said}). Try a shorter cable, or --baud 115200."
