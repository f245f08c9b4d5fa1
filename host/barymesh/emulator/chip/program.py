"""One chip that runs a program of ours in place of the node, with nobody to hear it."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

from barymesh.emulator.chip.flash_file import FlashFile
from barymesh.emulator.chip.qemu import STEP_US, Qemu
from barymesh.emulator.chip.setup import Setup
from barymesh.errors import DeviceError
from barymesh.fleet.build import bundle
from barymesh.simulator.network import mac_of

_PROMPT = b">>> "  # of the REPL, once main.py has ended
_LONGEST_SILENCE_S = 30


def run_program(setup: Setup, files: Mapping[str, bytes]) -> Iterator[str]:
    """Installs the firmware and `files`, main.py among them, and gives the lines printed."""
    with tempfile.TemporaryDirectory(prefix="barymesh-") as folder:
        flash = FlashFile(Path(folder, "flash"), setup)
        flash.write_image()
        flash.write_files({**bundle.package_files(), **files})
        flash.add_read_cache()
        with closing(Qemu(setup.qemu, flash.path, mac_of(1), download=False)) as qemu:
            rest, silent_us = b"", 0
            while rest != _PROMPT:
                qemu.begin_step()
                if not qemu.end_step() or silent_us > _LONGEST_SILENCE_S * 1e6:
                    raise DeviceError("The emulated chip reset or hung. Check --qemu and --image.")
                printed = qemu.printed()
                silent_us = 0 if printed else silent_us + STEP_US
                *lines, rest = (rest + printed).split(b"\n")
                yield from (line.decode(errors="replace").rstrip() for line in lines)
