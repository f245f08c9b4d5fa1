"""What the names in a header mean."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from barymesh.files.readers.cells.lengths import scale_of
from barymesh.files.readers.cells.times import SECONDS_IN
from barymesh.files.readers.source import as_western


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


RANGE = _words("range distance dist rng ranges distances")
SHORT_RANGE = _words("d r length len")
PAIR = _words("pair link edge line segment baseline between ends nodes fromto ab")
FAR_END = _words("anchor anchorid peer beacon neighbour neighbor")
TIME = _words("time timestamp datetime")
SHORT_TIME = _words("t ts stamp epoch elapsed uptime clock utc date")
ROW_NUMBER = _words("index idx row seq sequence sample sweep frame no nr unnamed")
UNIT = _words("unit units uom")
# The earlier name wins where a header has two.
ID = _words("id name node anchor object label point board device tag mac station beacon pt")

_AXES = {
    "x": _words("x east easting eastings e"),
    "y": _words("y north northing northings n"),
    "z": _words("z height up u elevation elev ele el altitude alt h ht hgt hae level rl"),
    "lat": _words("lat latitude"),
    "lon": _words("lon long lng longitude"),
}
_AXIS_OF = {word: axis for axis, words in _AXES.items() for word in words}
_DATUMS = _words("asl amsl msl aod od ahd")
_ABOUT_AN_AXIS = {
    *_DATUMS,
    *_words("pos position coord coordinate grid local utm gps gnss wgs 84 decimal deg degrees"),
    *_words("dd dms reduced ortho orthometric ellipsoid ellipsoidal ellip ell anchor ground m"),
}
_ENDS = tuple(
    pair.split("/")
    for pair in _words(
        "a/b from/to src/dst src/dest source/target source/destination source/dest "
        "initiator/responder sender/receiver tx/rx tag/anchor start/end station/target "
        "1/2 i/j s/t u/v /peer /neighbour /neighbor"
    )
)
_FILLER = set(_words("id node name addr address mac device board"))
_OTHER_QUANTITIES = {
    *_words("sigma std sd stddev var variance err error residual bias true truth gt min max"),
    *_words("count samples status quality qf valid ok los nlos channel note notes comment"),
    *_words("comments remark remarks desc description code rssi rss snr power dbm tof rtt"),
    *_words("time date ticks temp temperature battery voltage angle azimuth bearing"),
}
_OTHER_UNITS = {*SECONDS_IN, "ps", "db", "deg"}
_KNOWN = {
    *(*RANGE, *PAIR[:2], *TIME, *ID, *(word for word in _AXIS_OF if len(word) > 1), *"xyz"),
    *(end for pair in _ENDS[:11] for end in pair),
}


@dataclass(frozen=True)
class Name:
    """A header cell in lower-case words, less its unit of length."""

    words: tuple[str, ...]
    scale: float | None

    @classmethod
    def parse(cls, cell: str) -> Name:
        text = unicodedata.normalize("NFKC", as_western(cell[:200]))
        text = re.sub(r"(?i)\bUS[ _]?(survey )?f(ee|oo)?t\b|ft ?\(?US\b", " usft ", text)
        text = re.sub(r"(?<=\b[A-Z])\.(?=[A-Z]\b)", "", text)  # R.L.
        words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
        if len(words) > 1 and words[-1] in _DATUMS:
            words.pop()
        if words[-2:] == ["ft", "in"]:  # the cells say which is which
            words.pop()
        scale = scale_of(words[-1]) if words else None
        if scale:
            words = words[:-2] if words[-2:-1] in (["in"], ["unit"], ["units"]) else words[:-1]
        return cls(tuple(words), scale)

    def without(self, filler: set[str]) -> str:
        return "".join(word for word in self.words if word not in filler)

    @cached_property
    def plain(self) -> str:
        return "".join(self.words)

    @property
    def is_known(self) -> bool:
        return self.plain in _KNOWN or self.without(_ABOUT_AN_AXIS | _FILLER) in _KNOWN

    @property
    def is_other(self) -> bool:
        """Whether it names something that is neither an id nor a range."""
        if re.fullmatch(r"(0x)?[0-9a-f]{4,}", self.plain):
            return False  # an address may end in DB
        return (
            not _OTHER_QUANTITIES.isdisjoint(self.words)
            or (len(self.words) > 1 and self.words[-1] in _OTHER_UNITS)
            or self.without(_ABOUT_AN_AXIS | {"est"}) in ("x", "y", "z", "lat", "lon", *UNIT)
        )

    @property
    def mentions_range(self) -> bool:
        return not (self.is_other or "id" in self.words or set(self.words).isdisjoint(RANGE))

    @property
    def mentions_id(self) -> bool:
        return bool(self.words) and (self.words[-1] in _FILLER or self.words[0] in ID)

    @property
    def mentions_time(self) -> bool:
        words = [word for word in self.words if word not in SECONDS_IN]
        if not words:
            return len(self.plain) > 2  # "millis", but not a node named S
        return "".join(words) in TIME + SHORT_TIME or not set(words).isdisjoint((*TIME, "stamp"))

    @property
    def scale_s(self) -> float | None:
        return SECONDS_IN.get(self.words[-1]) if self.words else None

    @property
    def axis(self) -> str | None:
        """x, y, z, lat or lon. A surveyor's "X (North)" is y, and "Latitude (N)" is lat."""
        words = [word for word in self.words if word not in _ABOUT_AN_AXIS]
        if words and all(word in _AXIS_OF for word in words):
            return _AXIS_OF[max(words, key=lambda word: (len(word), word not in "xyz"))]
        return None


def known_names(cells: list[str]) -> int:
    return sum(Name.parse(cell).is_known for cell in cells[:50])


def find_ends(names: list[Name]) -> tuple[int, int] | None:
    """The two columns that name the ends of a link."""
    for filler in (_FILLER, _FILLER | {"anchor", "tag", "point", "station"}):
        plain = [name.without(filler) if name.words else None for name in names]
        for a, b in _ENDS:
            if plain.count(a) == plain.count(b) == 1:
                return plain.index(a), plain.index(b)
    return None


def run_in_series(names: list[Name]) -> bool:
    """Whether A, B and C or node1, node2 and node3 are among them: then two are not the ends."""
    plain = {name.without(_FILLER | {"anchor", "tag", "point", "station"}) for name in names}
    return plain >= set("abc") or plain >= set("123")
