"""What can be typed to `barymesh emulate` while its boards run."""

import math
import os
import select
import signal
import time
from collections.abc import Iterator

from barymesh.emulator.chip import ChipBench
from barymesh.emulator.process import Emulator
from barymesh.errors import InputError
from barymesh.model.site import Point
from barymesh.model.text import listed, quoted

ORDERS = "off NAME, on NAME, or move NAME X Y Z"

_STDIN = 0
_POLL_S = 0.5
_LONGEST_LINE_BYTES = 4096
_FARTHEST_M = 1e9


def typed_lines() -> Iterator[str]:
    """Each line of standard input, and an empty one now and then. It outlasts the input."""
    # A job in the background is then refused the terminal, rather than stopped with its boards.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    rest = b""
    while True:
        yield ""
        try:
            if not select.select([_STDIN], [], [], _POLL_S)[0]:
                continue
            data = os.read(_STDIN, _LONGEST_LINE_BYTES)
        except OSError:
            data = b""
        *lines, rest = (rest[-_LONGEST_LINE_BYTES:] + (data or b"\n")).split(b"\n")
        yield from (line.decode(errors="replace") for line in lines)
        if not data:
            time.sleep(_POLL_S)


def obey(line: str, bench: Emulator | ChipBench) -> str:
    """Carry out one order. Returns what happened, or why nothing did."""
    try:
        match line.strip().split(maxsplit=1):
            case ["off", name]:
                with bench.device(_known(name, bench)) as device:
                    device.switch_off()
                return f"{name} is off."
            case ["on", name]:
                with bench.device(_known(name, bench)) as device:
                    device.switch_on()
                return f"{name} is on."
            case ["move", rest]:
                name, *axes = rest.rsplit(maxsplit=3)
                if not isinstance(bench, Emulator):
                    raise InputError("emulated chips stand nowhere. Use --on micropython --truth.")
                position = _point(axes)
                bench.move(_known(name, bench), position)
                return f"{name} is at {', '.join(axes)}."
        raise InputError(f"{quoted(line.strip())} is no order. Type {ORDERS}.")
    except InputError as error:
        return f"barymesh: {error}"


def _known(name: str, bench: Emulator | ChipBench) -> str:
    if name not in bench.ports:
        raise InputError(f"no board is named {quoted(name)}. There are {listed([*bench.ports])}.")
    return name


def _point(axes: list[str]) -> Point:
    try:
        x, y, z = map(float, axes)
        if math.hypot(x, y, z) < _FARTHEST_M:
            return x, y, z
    except ValueError:
        pass
    raise InputError("a move takes three numbers, in metres: move NAME 4.5 2 1.")
