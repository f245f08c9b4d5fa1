"""Both ends of a link in one cell, as in A1-A2."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

# The earlier wins, so that "uwb-1 -> uwb-2" splits at its arrow. The last is geometry's "AB".
_JOINTS = tuple(
    map(
        re.compile,
        (
            *("<?[-=]{1,3}>|[\u2192\u2194]", "(?i) to ", " - ", "--|[\u2013\u2014]", "[,;|]"),
            *("-", "/", "(?i)_to_", "[>~&+]", ":", "_", " +", "(?<=^[A-Z])(?=[A-Z]$)"),
        ),
    )
)
_WRAPPING = " ()[]'\":"


@dataclass(frozen=True)
class Pairs:
    """How one column joins its ids."""

    joint: re.Pattern[str]

    def split(self, cell: str) -> tuple[str, str] | None:
        """At the middle joint, as the ids of uwb-1-uwb-2 each hold one too."""
        text = cell.strip(_WRAPPING)
        joints = list(self.joint.finditer(text))
        if len(joints) % 2 == 0:
            return None
        start, end = joints[len(joints) // 2].span()
        a, b = text[:start].strip(_WRAPPING), text[end:].strip(_WRAPPING)
        return (a, b) if a and b else None

    def form_a_mesh(self, cells: Iterable[str]) -> bool:
        """Whether some id is on either side, which the halves of uwb-1 and uwb-2 never are."""
        ends = list(filter(None, map(self.split, cells)))
        return not {a for a, _ in ends}.isdisjoint(b for _, b in ends)

    def look_alike(self, cells: Iterable[str]) -> bool:
        """Whether the halves could both be ids, rather than parts of one: uwb-1, or a MAC."""
        ends = filter(None, map(self.split, cells))
        return not all((b.isdigit() and a.isalpha()) or ":" in a for a, b in ends)


def find_pairs(cells: list[str]) -> Pairs | None:
    """The joint at which most of these cells split."""
    for pairs in map(Pairs, _JOINTS):
        if 2 * sum(bool(pairs.split(cell)) for cell in cells) > len(cells):
            return pairs
    return None
