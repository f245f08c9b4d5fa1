"""Laying maps that have frames of their own on the anchors, by Procrustes' fit at the root."""

from collections import namedtuple
from math import sqrt
from struct import calcsize, pack, unpack_from

from ....consensus.iteration import alongside, records
from ....geometry.procrustes import carried, procrustes
from ....geometry.scramble import scramble
from ....geometry.vectors import ORIGIN, distance, is_sane
from ..refine.candidate import Candidate
from ..refine.scales import amended
from ..refine.selection import by_cost

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ....hints import Talk, Vector
    from ..component import Component

Sighting = namedtuple("Sighting", "address stated found")  # an anchor, and its place in each map

_SAMPLE = 8  # anchors that reach the root
_SIGHTING = ">HH%df"  # rank, address and positions
_PLACEMENT = "<B13f"  # which map, the motion, and by how much it misses the anchors
_MISS_SIGMAS = 3.0  # a miss counts as so many standard deviations


def gather_anchors(
    component: "Component",
    rank: int,
    points: "list[Vector]",
    conclude: "Callable[[bytes], bytes] | None" = None,
) -> "Talk[bytes]":
    """The anchors of lowest `rank`, for `read_anchors`. `points` are this node's in each map."""
    layout, own = _SIGHTING % (3 + 3 * len(points)), b""
    if component.anchor:
        values = [value for point in [component.anchor] + points for value in point[:3]]
        own = pack(layout, rank, component.view.address, *values)

    def merge(parts: list[bytes]) -> bytes:
        return b"".join(records(parts, calcsize(layout))[:_SAMPLE])

    return component.tree.reduce(own, merge, conclude)


def read_anchors(gathered: bytes, maps: int) -> list[Sighting]:
    layout = _SIGHTING % (3 + 3 * maps)
    rows = [unpack_from(layout, record) for record in records([gathered], calcsize(layout))]
    starts = range(5, 5 + 3 * maps, 3)
    return [Sighting(r[1], r[2:5], [r[k : k + 3] for k in starts]) for r in rows if is_sane(r)]


def align(guesses: list[Candidate]) -> "Talk[list[Candidate]]":
    """The guesses with the anchors pinned, both ways round where the anchors allow."""
    component = guesses[0].component
    aligned = [guess for guess in guesses if guess.pinned]
    free = by_cost([guess for guess in guesses if not guess.pinned])
    points = [guess.state() for guess in free]

    def conclude(gathered: bytes) -> bytes:
        anchors, first, second = read_anchors(gathered, len(free)), [], []
        for k, guess in enumerate(free):
            fits = _fits(guess, [a.found[k] for a in anchors], [a.stated for a in anchors])
            first.append(pack(_PLACEMENT, k, *fits[0]))
            second += [pack(_PLACEMENT, k, *fit) for fit in fits[1:]]
        return b"".join((first + second)[: component.population - len(aligned)])

    rank = scramble(component.view.address, 4)
    answer = yield from alongside(gather_anchors(component, rank, points, conclude), guesses)
    for at in range(0, len(answer), calcsize(_PLACEMENT)):
        placement = unpack_from(_PLACEMENT, answer, at)
        guess = free[placement[0]]
        # With less noise, the map would rather give up the anchors' links than bend to them.
        noise_m = max(guess.scales.noise_m, placement[13] / _MISS_SIGMAS)
        relief_m = guess.scales.relief_m or component.framed * component.range_m
        scales = amended(guess.scales, {"noise_m": noise_m, "relief_m": relief_m})
        state = list(carried(placement[1:13], guess.state())) + [guess.state()[3]]
        aligned.append(Candidate(component, scales, True, state))
    return aligned


def _fits(guess: Candidate, found: "list[Vector]", stated: "list[Vector]") -> list[list[float]]:
    """The best motion and its miss, and the mirrored one unless the anchors clearly rule it out."""
    component = guess.component
    if not found:
        found = stated = [ORIGIN]
    fits = []
    for mirror in (False, True):
        motion = procrustes(found, stated, mirror, guess.scales.relief_m > 0)
        miss_m2 = sum([distance(carried(motion, a), b) ** 2 for a, b in zip(found, stated)])
        fits.append(list(motion) + [sqrt(miss_m2 / len(found))])
    best, other = fits if fits[0][12] <= fits[1][12] else (fits[1], fits[0])
    doubt_m = 2 * best[12] + _MISS_SIGMAS * guess.scales.noise_m * sqrt(component.tree.height)
    return [best, other] if component.framed and other[12] < doubt_m else [best]
