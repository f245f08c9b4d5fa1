"""What the names in a header mean."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from barymesh.files.readers.numbers import scale_of

# In each tuple, the earlier name wins where a header has two.
RANGE = ("range", "distance", "dist", "rng", "d", "r", "length")
SIGMA = ("sigma",)
SAMPLES = ("samples",)
ID = ("id", "name", "node", "anchor", "object", "label", "point", "board", "device", "tag", "mac")
X = ("x", "east", "easting")
Y = ("y", "north", "northing")
Z = ("z", "height", "up", "elevation", "altitude", "alt", "h")
DEGREES = ("lat", "latitude", "lon", "lng", "longitude")

_ENDS = (
    ("a", "b"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("initiator", "responder"),
    ("sender", "receiver"),
    ("tx", "rx"),
    ("tag", "anchor"),
    ("1", "2"),
    ("i", "j"),
    ("u", "v"),
    ("", "peer"),
    ("", "neighbour"),
    ("", "neighbor"),
)
_FILLER = {"id", "node", "name", "addr", "address", "mac", "device", "board"}
_POSITION = {"pos", "position", "coord", "coordinate"}
_NOT_A_RANGE = {
    *("sigma", "std", "sd", "stddev", "var", "variance", "err", "error", "residual", "bias"),
    *("true", "truth", "gt", "min", "max", "count", "id", "status", "quality"),
    *("rssi", "rss", "db", "dbm", "tof", "rtt", "time", "ticks", "ps", "ns", "us", "ms", "s"),
}
_KNOWN = {*RANGE[:4], *ID, *X, *Y, *Z, *(end for pair in _ENDS[:11] for end in pair)}


@dataclass(frozen=True)
class Name:
    """A header cell in lower-case words, less its unit."""

    words: tuple[str, ...]
    scale: float | None

    @classmethod
    def parse(cls, cell: str) -> Name:
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell))
        words = re.findall(r"\d+|[^\W\d_]+", text.casefold())
        scale = scale_of(words[-1]) if words else None
        if scale:
            words = words[:-2] if words[-2:-1] in (["in"], ["unit"], ["units"]) else words[:-1]
        return cls(tuple(words), scale)

    def without(self, filler: set[str]) -> str:
        return "".join(word for word in self.words if word not in filler)

    @property
    def could_be_range(self) -> bool:
        return _NOT_A_RANGE.isdisjoint(self.words)


def looks_like_header(cells: list[str]) -> bool:
    return sum(Name.parse(cell).without(_POSITION) in _KNOWN for cell in cells[:50]) >= 2


def find(names: list[Name], wanted: tuple[str, ...]) -> list[int]:
    """The columns that go by the most preferred of these names."""
    plain = [name.without(_POSITION) for name in names]
    for word in wanted:
        if word in plain:
            return [column for column, name in enumerate(plain) if name == word]
    return []


def find_range(names: list[Name]) -> list[int]:
    return find(names, RANGE) or [
        column
        for column, name in enumerate(names)
        if name.could_be_range and not set(name.words).isdisjoint(RANGE[:4])
    ]


def find_id(names: list[Name]) -> list[int]:
    return find(names, ID) or [
        column for column, name in enumerate(names) if name.words and name.words[-1] in _FILLER
    ]


def find_ends(names: list[Name]) -> tuple[int, int] | None:
    """The two columns that name the ends of a link."""
    for filler in (_FILLER, _FILLER | {"anchor", "tag", "point"}):
        plain = [name.without(filler) if name.words else None for name in names]
        for a, b in _ENDS:
            if plain.count(a) == plain.count(b) == 1:
                return plain.index(a), plain.index(b)
    return None
