"""An overlay: finds the boards in earshot that still speak version 1 of the radio protocol.

That version has the same header and network, and signs the MAC and the frame with HMAC.
"""

from binascii import hexlify
from struct import pack, unpack_from

from .frames import GREET, TAG_BYTES, Hmac

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Port
    from .hints import Link

_VERSION = 1
_UNUSED_CHALLENGE = 1 << 30
_EVERYONE = 0xFFFF
_MAX_BOARDS = 32
_REPORTED_MS = 60000  # after a board's last greeting


def probe(link: "Link", port: "Port") -> None:
    """Send a greeting that such boards answer. Its counter of 0 sets it apart from theirs."""
    signed = pack("<BB2sHI", _VERSION, GREET, link.seal.network, link.address, 0)
    signed += pack("<IBH", _UNUSED_CHALLENGE, 1, _EVERYONE)
    link.transmit(signed + _tag(link, port.mac + signed))


def note(link: "Link", now_ms: int, mac: bytes, frame: bytes) -> int | None:
    """The sender's address, if this is a true greeting of version 1."""
    version, kind, _, sender = unpack_from("<BB2sH", frame)
    signed = mac + frame[:-TAG_BYTES]
    if (version, kind) != (_VERSION, GREET) or _tag(link, signed) != frame[-TAG_BYTES:]:
        return None
    if len(heard(link, now_ms)) < _MAX_BOARDS or mac in link.outdated:
        link.outdated[mac] = sender, now_ms
    return int(sender)


def heard(link: "Link", now_ms: int) -> list[list[object]]:
    """The address and MAC of each such board that has greeted lately."""
    link.outdated = {mac: at for mac, at in link.outdated.items() if now_ms - at[1] < _REPORTED_MS}
    return [[at[0], hexlify(mac).decode()] for mac, at in link.outdated.items()]


def _tag(link: "Link", signed: bytes) -> bytes:
    return Hmac(link.seal.key).digest(signed)[:TAG_BYTES]
