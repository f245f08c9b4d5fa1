"""The seed: one clique with a frame of its own, from which a shape and its certainty grow."""

from struct import unpack_from

from .riders import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from ..view import View

MEMBER = "<H3f"  # address and position
MEMBER_BYTES = 14


def sow(view: "View", offer: bytes) -> "Talk[Vector | None]":
    """One node passes its clique, and the rest nothing. Returns this node's place in it."""
    inbox = yield offer
    for record in records([heard for heard in inbox if heard] + [offer], MEMBER_BYTES):
        member = unpack_from(MEMBER, record)
        if member[0] == view.address:
            return member[1:]
    return None
