"""What goes wrong in a simulated network."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from barymesh.errors import InputError

_LIMITS = {
    "loss": (0, 1),
    "bursts": (0, 0.9),
    "duplicates": (0, 1),
    "corrupt": (0, 1),
    "one_way": (0, 1),
    "hidden": (0, 1),
    "delay_ms": (0, 60_000),
    "compute_ms": (0, 60_000),
    "stagger_s": (0, 3600),
    "buffer_bytes": (263, 65_535),
}
_FAILURE = re.compile(r"(.+)@(\d{1,9})(?:\+(\d{1,4}(?:\.\d+)?))?", re.ASCII | re.DOTALL)


@dataclass(frozen=True)
class Failure:
    """A board that loses power as it enters a round, and may get it back `reboot_s` later."""

    name: str
    round: int
    reboot_s: float | None = None

    @classmethod
    def parse(cls, text: str) -> Failure:
        match = _FAILURE.fullmatch(text.strip())
        if not match:
            raise InputError(
                f"{text!r} is not a failure. Write ID@ROUND for a node that dies, as in n7@20, "
                "or ID@ROUND+SECONDS for one that comes back, as in n7@20+3."
            )
        return cls(match[1], int(match[2]), float(match[3]) if match[3] else None)

    def __str__(self) -> str:
        reboot = "" if self.reboot_s is None else f"+{self.reboot_s:g}"
        return f"{self.name}@{self.round}{reboot}"


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Collisions need no entry here: they follow from the traffic."""

    loss: float = 0.0  # share of receptions
    bursts: float = 0.0  # share of the time for which each receiver is deaf
    duplicates: float = 0.0  # share of receptions
    corrupt: float = 0.0  # share of receptions that are cut short or have a bit flipped
    one_way: float = 0.0  # share of links
    hidden: float = 0.0  # share of the pairs two hops apart that cannot sense each other
    delay_ms: float = 0.0  # at most, for each reception; frames can overtake each other
    compute_ms: float = 0.0  # at most, for each round; the board reads no frames meanwhile
    stagger_s: float = 0.0  # the boards power up within this time
    buffer_bytes: float = 8192  # of the receive ring
    failures: tuple[Failure, ...] = ()
    power_cuts: tuple[tuple[str, int], ...] = ()  # a board, and which write (from 1) it dies in

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if not least <= value <= most:
                hint = " (0.1 is 10%)" if most <= 1 else ""
                raise InputError(f"{name} must be from {least} to {most}{hint}, not {value:g}.")

    @classmethod
    def parse(cls, text: str) -> Faults:
        """From "loss=0.2,delay_ms=30"."""
        values: dict[str, Any] = {}
        for item in filter(str.strip, text.split(",")):
            name, _, value = (word.strip() for word in item.partition("="))
            name = name.lower().replace("-", "_")
            if name not in _LIMITS:
                raise InputError(f"{name!r} is not a fault. Choose from {', '.join(_LIMITS)}.")
            try:
                values[name] = float(value)
            except ValueError:
                raise InputError(f"{item!r} needs a number, as in loss=0.2,delay_ms=30.") from None
        return cls(**values)
