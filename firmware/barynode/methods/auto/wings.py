"""Whether a group of doubtful nodes could be mirrored whole, judged by what it hangs from."""

from struct import pack, unpack_from

from ...geometry.multilateration import mirrored
from ...geometry.scramble import scramble
from ...geometry.symmetric import axes, scatter
from ...geometry.vectors import ORIGIN
from .riders import records
from .standing import TIE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .certainty import Certainty

# What a wing gathers about itself. Each record begins with its kind; the first few of each are
# kept, which every member works out alike whatever the order in which they arrive.
_RECORD = ">BHH3f"
_RECORD_BYTES = 17
_SUPPORT, _LINK, _MEMBER, _CANDIDATE = range(4)
_KEPT = (8, 7, 3, 1)


def test_wing(node: "Certainty", founding: bool) -> "Talk[None]":
    """If the wing cannot be mirrored whole, its best-held member becomes sure.

    While `founding`, only the anchors are sure, or too few nodes to span a frame.
    """
    shape, view = node.shape, node.shape.piece.view
    me, known = view.address, []
    if node.doubtful():
        supports = node.supports()
        for x, y, z, _, _, slot in supports:
            peer = view.peers[slot]
            known.append(pack(_RECORD, _SUPPORT, scramble(peer, 3), peer, x, y, z))
            known.append(pack(_RECORD, _LINK, me, peer, *ORIGIN))
        rank = 0xFFFF - 64 * len(supports) - node.good
        known += [pack(_RECORD, kind, rank, me, *ORIGIN) for kind in (_MEMBER, _CANDIDATE)]
    message = b"".join([b"".join(kind) for kind in _first_few(known)])
    del known
    for _ in range(max(4, 2 * shape.piece.tree.height)):
        inbox = yield message
        for heard in inbox if node.doubtful() else ():
            message = b"".join([b"".join(kind) for kind in _first_few([message, heard])])
    kinds = _first_few([message])
    if founding and shape.framed:
        # To mirror this is to mirror the whole map, and the fit of that rival has been seen.
        everywhere = min(shape.piece.anchors, node.needed - 1 if view.job.side else _KEPT[0])
        founding = len(kinds[_SUPPORT]) >= everywhere
    if not kinds[_SUPPORT] or not (founding or _is_held(node, kinds)):
        return
    node.image = None
    node.sure = bool(unpack_from(_RECORD, kinds[_CANDIDATE][0])[2] == me)


def _is_held(node: "Certainty", kinds: list[list[bytes]]) -> bool:
    shape = node.shape
    points = [unpack_from(_RECORD, record)[3:] for record in kinds[_SUPPORT]]
    centre, spread = scatter(points)
    spreads_m2, directions = axes(spread, shape.held)
    node.image = mirrored(shape.point or ORIGIN, centre, directions[2])
    # One link more than the wing has ways to move.
    links = (3, 4, 4) if shape.held else (4, 6, 7)
    if len(points) < node.needed or len(kinds[_LINK]) < links[len(kinds[_MEMBER]) - 1]:
        return False
    return spreads_m2[2] > 2 * TIE * shape.noise_for_bounds_m() ** 2


def _first_few(messages: list[bytes]) -> list[list[bytes]]:
    known = records(messages, _RECORD_BYTES)
    return [[record for record in known if record[0] == kind][: _KEPT[kind]] for kind in range(4)]
