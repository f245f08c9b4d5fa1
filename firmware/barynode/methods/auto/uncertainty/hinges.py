"""Whether a cluster of doubtful nodes could be mirrored whole, in the hinge that it hangs on."""

from struct import pack, unpack_from

from ....consensus.iteration import records
from ....geometry.planes import plane_through
from ....geometry.scramble import scramble
from ....geometry.vectors import ORIGIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....geometry.links import Links
    from ....hints import Talk, Vector
    from ..refine.candidate import Candidate

# What a cluster gathers about itself: its hinge's nodes, its links to them, and its members, the
# best held first. The first few of each kind are kept, whatever the order in which they arrive.
_RECORD = ">BHH3f"  # kind, rank, address, position
_RECORD_BYTES = 17
_KEPT = 8, 7, 3
_THICK = 24.0  # chi-squared of the hinge about its plane, beyond which it is not one
_HINGE, _LINK, _MEMBER = range(3)
# One link more than a cluster of one, two or more members has ways to move.
_LINKS_NEEDED = 4, 6, 7
_LINKS_NEEDED_IN_A_PLANE = 3, 4, 4


def test_hinge(
    candidate: "Candidate", hinge: "Links | None", good: int, founding: bool
) -> "Talk[tuple[bool, Vector | None]]":
    """Whether this is the best-held member of a cluster that cannot flip; else its other image.

    `hinge` has its links to unique nodes, and is None if it is in no doubt itself. While
    `founding`, only the anchors are unique, or too few nodes to span a frame.
    """
    component = candidate.component
    view, known = component.view, []
    if hinge is not None:
        for link in hinge:
            peer = view.peers[link[6]]
            known.append(pack(_RECORD, _HINGE, scramble(peer, 3), peer, *link[:3]))
            known.append(pack(_RECORD, _LINK, view.address, peer, *ORIGIN))
        known.append(pack(_RECORD, _MEMBER, 0xFFFF - 64 * len(hinge) - good, view.address, *ORIGIN))
    kinds = _first_few(known)
    for _ in range(max(4, 2 * component.tree.height)):
        inbox = yield b"".join([b"".join(kind) for kind in kinds])
        for heard in inbox if hinge is not None else ():
            kinds = _first_few([b"".join(kind) for kind in kinds] + [heard])
    if not kinds[_HINGE]:
        return False, None

    planar = candidate.neighbourhood().planar
    points = [unpack_from(_RECORD, record)[3:] for record in kinds[_HINGE]]
    plane = plane_through(points, planar)
    links_needed = (_LINKS_NEEDED_IN_A_PLANE if planar else _LINKS_NEEDED)[len(kinds[_MEMBER]) - 1]
    thickness = len(points) * plane.variances_m2[2] / candidate.scales.cautious_noise_m**2
    held = len(kinds[_LINK]) >= links_needed and thickness > _THICK
    if founding:
        # To mirror this is to mirror the whole map, and the search has tried that.
        all_anchors = min(component.anchors, 3 if component.side else _KEPT[_HINGE])
        held |= not component.framed or len(points) >= all_anchors
    if not held:
        swings = len(points) < (2 if planar else 3)
        return False, None if swings else plane.mirror(candidate.state())
    return unpack_from(_RECORD, kinds[_MEMBER][0])[2] == view.address, None


def _first_few(messages: list[bytes]) -> list[list[bytes]]:
    known = records(messages, _RECORD_BYTES)
    return [[record for record in known if record[0] == k][:kept] for k, kept in enumerate(_KEPT)]
