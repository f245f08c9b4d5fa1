"""What a format of device log has to supply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from barymesh.model.text import tidy

Heard = tuple[str, str, float, str | None]
"""A tag, an anchor, their range in metres, and the anchor's "x,y,z" if the line states it."""


class Report(NamedTuple):
    heard: Sequence[Heard] = ()
    is_broken: bool = False  # some of it was lost, though the rest may have been heard


@dataclass(frozen=True)
class Device:
    name: str
    parse: Callable[[str], Report]  # of any line, prompts and noise included
    anchor_prefix: str  # what the maker's own tools write before an anchor's id

    def report(self, line: str) -> Report:
        text = tidy(line.rstrip())
        return Report() if text.startswith("#") else self.parse(text)
