"""A recorded log through the filter under real MicroPython or on an emulated chip."""

import json
import os
import subprocess
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from barymesh.emulator.venues import Chips, Emulated
from barymesh.errors import DeviceError, InputError
from barymesh.fleet.build import bundle
from barymesh.survey.replay import Script

_GUEST = Path(__file__).parent / "chip" / "guest" / "replay.py"
_MOST_CHIP_BYTES = 1_200_000  # of its 2 MB filesystem


def play_emulated(venue: Emulated | Chips, script: Script) -> Iterator[Sequence[Any]]:
    """A `Player`. One interpreter runs the filters of all the moving nodes."""
    lines = [json.dumps(line, separators=(",", ":")) + "\n" for line in (script[:2], *script.steps)]
    files = {"main.py": _GUEST.read_bytes(), "script.jsonl": "".join(lines).encode()}
    printed = _on_chip(venue, files) if isinstance(venue, Chips) else _in_process(venue, files)
    owed, remarks = len(lines) - 1, deque[str](maxlen=8)
    for line in printed:
        if line.startswith("["):
            owed -= 1
            yield json.loads(line)
        else:
            remarks.append(line)
    if owed:
        raise DeviceError("The emulated filter stopped. It printed:\n" + "\n".join(remarks))


def _on_chip(venue: Chips, files: dict[str, bytes]) -> Iterator[str]:
    from barymesh.emulator.chip import find_setup
    from barymesh.emulator.chip.program import run_program

    if sum(map(len, files.values())) > _MOST_CHIP_BYTES:
        raise InputError("the log does not fit a chip's flash. Cut it, or use --on micropython.")
    return run_program(find_setup(venue.qemu, venue.image), files)


def _in_process(venue: Emulated, files: dict[str, bytes]) -> Iterator[str]:
    from barymesh.emulator.process.interpreter import find_interpreter, heap_bytes

    interpreter = find_interpreter(venue.micropython)
    heap = ["-X", f"heapsize={heap_bytes(venue.heap)}"] if venue.heap else []
    with tempfile.TemporaryDirectory(prefix="barymesh-") as folder:
        # As sources, since the precompiled package loads a board's own modules.
        bundle.write_files(Path(folder), {**bundle.package_files(None), **files})
        with subprocess.Popen(
            [interpreter.path, *heap, "main.py"],
            cwd=folder,
            env={**os.environ, "MICROPYPATH": str(Path(bundle.PACKAGE_ON_BOARD).parent)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield from map(str.rstrip, process.stdout or ())
            finally:
                process.kill()
