"""The first two rounds of every run: who is here, and which links both ends will use."""

from array import array
from struct import pack, unpack_from

from ..geometry.scramble import scramble

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Talk
    from .view import View

MAX_NEIGHBOURS = 32
MAX_RANGES = 64  # that a node stores; the neighbours are chosen among them

_FEW_LINKS = 12  # a node with no more than this is served first by crowded neighbours
_MIN_RANGE_M = 1e-4  # antenna bias makes close boards read zero or less
_MAX_RANGE_M = 1e6
_ENTRY = "<HfB"  # peer, range, coded sigma
_ENTRY_BYTES = 7
_SIGMA_CODES_PER_ROOT_M = 32


def discover(view: "View") -> "Talk[None]":
    """Narrow `view.peers` to at most 32 mutual neighbours and fill in the view's ranges."""
    view.begin("discover")
    degrees = yield from _muster(view)
    if len(view.peers) > MAX_NEIGHBOURS:
        view.notes["crowded"] = len(view.peers)
    chosen = sorted(view.peers, key=lambda peer: _priority(view.address, peer, degrees[peer]))
    view.peers[:] = sorted(chosen[:MAX_NEIGHBOURS])
    # Those not chosen wait for this table too, and learn from it that they were not.
    own_table = b"".join([_entry(view, peer) for peer in view.peers])
    view.own_ranges = {}  # the table holds all that is still needed, in a tenth of the heap
    tables = yield own_table
    _agree(view, _read_table(own_table), tables)


def _muster(view: "View") -> "Talk[dict[int, int]]":
    """Keep the peers that answer and have a range to this node. Returns their degrees."""
    # In this round alone, the link gives up on a silent peer and delivers b"" for it.
    inbox = yield pack("<%dH" % len(view.peers), *view.peers)
    degrees = {}
    for peer, message in zip(view.peers, inbox):
        theirs = unpack_from("<%dH" % (len(message) // 2), message)
        if view.address in theirs:
            degrees[peer] = len(theirs)
    view.peers[:] = sorted(degrees)
    return degrees


def _priority(address: int, peer: int, degree: int) -> tuple[int, bool, int, int]:
    # Links between two crowded nodes go first, which relieves both. Both ends rank a link by
    # the same lot, so that their choices mostly coincide.
    lot = scramble(min(address, peer), max(address, peer))
    return min(degree, _FEW_LINKS + 1), degree > MAX_NEIGHBOURS, lot, peer


def _entry(view: "View", peer: int) -> bytes:
    range_m, sigma_m = view.own_ranges[peer]
    code = min(255, int(_SIGMA_CODES_PER_ROOT_M * sigma_m**0.5 + 0.999))
    return pack(_ENTRY, peer, range_m, code)


def _read_table(message: bytes) -> dict[int, tuple[float, int]]:
    table = {}
    for offset in range(0, len(message) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        peer, range_m, code = unpack_from(_ENTRY, message, offset)
        if -_MAX_RANGE_M < range_m < _MAX_RANGE_M:
            table[peer] = max(range_m, _MIN_RANGE_M), code
    return table


def _agree(view: "View", own: dict[int, tuple[float, int]], messages: list[bytes]) -> None:
    """A link counts if both ends list it, and its range is the mean of their two values."""
    kept = []
    for peer, message in zip(view.peers, messages):
        theirs = _read_table(message).get(view.address)
        if theirs and peer in own:
            kept.append((peer, message))
            view.range_m.append((own[peer][0] + theirs[0]) / 2)
            view.sigma_m.append((max(own[peer][1], theirs[1]) / _SIGMA_CODES_PER_ROOT_M) ** 2)
    view.peers[:] = [peer for peer, _ in kept]

    # Tables are read one at a time, as 32 of them in dictionaries would fill the heap. Each
    # pair's cell is written by its lower slot, then averaged or cleared by the higher one.
    between_m = view.between_m = array("f", bytes(2 * len(kept) * (len(kept) - 1)))
    for slot, (_, message) in enumerate(kept):
        table = _read_table(message)
        for other, peer in enumerate(view.peers):
            range_m = table[peer][0] if peer in table else 0.0
            if other > slot:
                between_m[other * (other - 1) // 2 + slot] = range_m
            elif other < slot:
                cell = slot * (slot - 1) // 2 + other
                both = range_m and between_m[cell]
                between_m[cell] = (between_m[cell] + range_m) / 2 if both else 0.0
