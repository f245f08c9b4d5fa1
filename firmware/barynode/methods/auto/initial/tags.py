"""A first guess for tags, which hear anchors and perhaps nothing else: each solves by itself."""

from array import array
from struct import pack, unpack

from ....geometry.links import Links
from ..refine.candidate import Candidate
from ..refine.neighbourhood import Neighbourhood
from ..refine.scales import first_scales
from .growth import Growth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Talk, Vector
    from ..component import Component

    Heard = list[tuple[Vector, int]]  # anchors' positions and slots

OFFSET_LINKS = 5  # with fewer, an offset would take up all of the noise
_OFFSET_M = 0.3  # expected on a tag's ranges
_CONSENSUS_LINKS = 6, 10  # fewer cannot outvote two bad links, and more need no help to
_LEAST_SQUARES = 10  # times the noise, at which a fit distrusts no link


def guess_tags(component: "Component") -> "Talk[Candidate]":
    """Two rounds: the anchors say where they are, and the tags what offset they have found."""
    inbox = yield pack("<3f", *component.anchor) if component.anchor else b""
    heard: Heard = [(unpack("<3f", said), slot) for slot, said in enumerate(inbox) if said]
    point, offsets_m = component.anchor, []
    if not point and len(heard) > 2:
        point = _fit_by_consensus(component, heard)
        offsets_m.append(point[3] / 2)
    inbox = yield pack("<f", *offsets_m) if offsets_m else b""
    offsets_m += [unpack("<f", said)[0] for said in inbox if said]
    state = point and list(point[:3]) + [sum(offsets_m) / max(len(offsets_m), 1)]
    candidate = Candidate(component, first_scales(component, 0, component.range_m), True, state)
    candidate.join = Growth(component.plane.centre)
    return candidate


def _fit_by_consensus(component: "Component", heard: "Heard") -> "Vector":
    """The best among the fit to all anchors and the fits that each leave out two."""
    left_out = [(-1, -1)]
    if _CONSENSUS_LINKS[0] <= len(heard) <= _CONSENSUS_LINKS[1]:
        left_out += [(a[1], b[1]) for i, a in enumerate(heard) for b in heard[:i]]
    subsets = ([anchor for anchor in heard if anchor[1] not in pair] for pair in left_out)
    fits = (fit for some in subsets for _, fit in as_tag(component, some, _LEAST_SQUARES).images())
    return min(fits, key=as_tag(component, heard, 1).cost)


def as_tag(component: "Component", heard: "Heard", tolerance: float) -> Neighbourhood:
    """This node among these anchors, with all of their links' common offset its own."""
    scales = first_scales(component, tolerance * component.typical_noise_m, component.range_m)
    range_m = component.view.range_m
    states, per_m = array("f", bytes(16 * len(range_m))), [1 / scales.noise_m] * len(range_m)
    for point, slot in heard:
        states[4 * slot : 4 * slot + 3] = array("f", point)
    links = Links(states, range_m, per_m, [slot for _, slot in heard])
    around = Neighbourhood(component, scales, scales.noise_m, links, True)
    offset_m = tolerance * _OFFSET_M if len(heard) >= OFFSET_LINKS else component.least_noise_m
    around.mean[3], around.precision[3] = 0.0, 1 / offset_m**2
    return around
