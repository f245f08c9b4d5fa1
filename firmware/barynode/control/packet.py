"""The packets that carry commands, and their form on a serial line. The host uses this too."""

from binascii import a2b_base64, b2a_base64, crc32
from struct import pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Packet = tuple[int, int, int, Sequence[int], bytes]

PROTOCOL = 1

ASK = 0  # away from the host
ANSWER = 1  # toward the host
BROKEN = 2  # toward the host: the hop that the body names was never acknowledged
ACK = 0x80  # added to the kind of the packet that it acknowledges

MAX_LINE = 200  # so that one line fits a board's 259-byte input ring
MAX_PACKET = 143  # what such a line holds
MAX_ROUTE = 48
MAX_COMMAND_BYTES = 1536

# protocol, kind, sequence number, index of the receiver in the route, length of the route
HEADER = "<BBHBB"
HEADER_BYTES = 6
# call number, place in the stream of command then reply, length of the command or the reply
CHUNK = "<IHH"
CHUNK_BYTES = 8


def encode(kind: int, sequence: int, hop: int, route: "Sequence[int]", body: bytes) -> bytes:
    header = pack(HEADER, PROTOCOL, kind, sequence, hop, len(route))
    return header + pack("<%dH" % len(route), *route) + body


def decode(packet: bytes) -> "Packet | None":
    """(kind, sequence, hop, route, body), or None if this is no packet of this protocol."""
    if not HEADER_BYTES <= len(packet) <= MAX_PACKET:
        return None
    protocol, kind, sequence, hop, hops = unpack_from(HEADER, packet)
    start = HEADER_BYTES + 2 * hops
    if protocol != PROTOCOL or hops > MAX_ROUTE or start > len(packet):
        return None
    if kind < ACK and (kind > BROKEN or hop >= hops):
        return None
    return kind, sequence, hop, unpack_from("<%dH" % hops, packet, HEADER_BYTES), packet[start:]


def chunk_room(route: "Sequence[int]") -> int:
    return MAX_PACKET - HEADER_BYTES - 2 * len(route) - CHUNK_BYTES


def to_line(packet: bytes) -> bytes:
    # Base64 keeps clear of the control characters that a console acts on, Ctrl-C above all.
    return b"@" + b2a_base64(packet + pack("<I", crc32(packet)))


def from_line(line: bytes) -> bytes | None:
    """The packet after the line's last "@", whatever noise precedes it; None if it is damaged."""
    try:
        data = a2b_base64(line[line.rindex(b"@") + 1 :].strip())
    except ValueError:
        return None
    return data[:-4] if len(data) > 4 and pack("<I", crc32(data[:-4])) == data[-4:] else None
