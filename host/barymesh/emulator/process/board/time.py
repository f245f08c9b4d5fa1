"""Stand-in for `time`, whose ticks wrap at 2**30 as a board's do."""

import utime  # the prefix gets the interpreter's own module

_PERIOD = 1 << 30
# A board gets to the wrap after 12 days. This one does after 5 seconds.
_SHIFT_MS = -utime.ticks_ms() - 5000


def ticks_ms() -> int:
    return (utime.ticks_ms() + _SHIFT_MS) % _PERIOD


def ticks_us() -> int:
    return utime.ticks_us() % _PERIOD


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _PERIOD


def ticks_diff(end: int, start: int) -> int:
    return (end - start + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def __getattr__(name: str) -> object:
    return getattr(utime, name)
