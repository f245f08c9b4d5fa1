"""The messages of one attempt at a run: those held, those lacking and those owed to others.

A neighbour is never more than one round ahead or behind, so three rounds of messages are enough.
This file makes and reads the asks and records of a ROUND frame; when to send is not its business.
"""

from struct import pack, unpack_from

from .frames import MAX_BODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    # A message, or the parts of one that has not all arrived.
    Box = dict[int, bytes | list[bytes | None]]

HEAD = "<6sBIB"  # which attempt at which run, the pace, the sender's round, FINISHED | asks
HEAD_BYTES = 12
FINISHED = 0x80
RELAY = 0x80  # in an ask: whoever holds the message should send it, not only its origin
ROOM_BYTES = MAX_BODY - HEAD_BYTES
PART_BYTES = ROOM_BYTES - 4
MAX_MESSAGE = 7 * PART_BYTES

_ALL_PARTS = 0x7F
_MAX_EARLY = 32  # messages kept for the next round
_SHARED_BYTES = ROOM_BYTES // 2 - 4  # two messages of this length fit one frame
_SHORT_BYTES = 64


class Mailbox:
    def __init__(self, address: int) -> None:
        self.round = -1
        self.lacking: set[int] = set()
        self.due: dict[tuple[int, int], int] = {}  # (round, origin) -> parts that need a frame
        self._spare: dict[tuple[int, int], int] = {}  # the same, for room left in a frame
        self._address = address
        self._peers: Sequence[int] = ()
        self._boxes: list[Box] = [{}, {}, {}]  # the previous round, this one and the next
        self._relayed: set[int] = set()  # peers that someone cannot hear for itself
        self._repeat = False
        self._opening: list[bytes] = []  # own rounds 0 and 1, which non-neighbours need too

    def take(self) -> list[bytes]:
        """Close this round and return its inbox, with b"" for any peer still lacking."""
        boxes = self._boxes = [self._boxes[1], self._boxes[2], {}]
        self.round += 1
        inbox = []
        for peer in self._peers:
            message = boxes[0].get(peer)
            message = message if isinstance(message, bytes) else b""
            inbox.append(message)
            # Heap is scarce, so a long message stays only if it is likely to be asked for.
            if len(message) > _SHORT_BYTES and self.round > 1 and peer not in self._relayed:
                del boxes[0][peer]
        return inbox

    def post(self, message: bytes, peers: "Sequence[int]") -> None:
        """Open the round with this node's own message."""
        if len(message) > MAX_MESSAGE:
            raise ValueError("message too long")
        box = self._boxes[1]
        box[self._address] = message = bytes(message)
        if self.round < 2:
            self._opening.append(message)
        self._peers = peers
        self.lacking = {peer for peer in peers if not isinstance(box.get(peer), bytes)}
        self.due[self.round, self._address] = _ALL_PARTS
        # With a dozen listeners, one nearly always misses a frame, and a second copy costs less
        # than their asks. A short message gets its second copy free, beside the next one.
        self._repeat = len(message) > _SHARED_BYTES

    def ignore(self, peer: int) -> None:
        """Stop waiting for a peer in this round, and discard what it has said."""
        self.lacking.discard(peer)
        self._boxes[1].pop(peer, None)

    def ask_for(self, peer: int, relay: bool) -> bytes:
        parts = self._boxes[1].get(peer)
        wanted = _ALL_PARTS
        if isinstance(parts, list):
            wanted = sum([1 << index for index, part in enumerate(parts) if part is None])
        return pack("<HB", peer, wanted | RELAY if relay else wanted)

    def read_asks(self, body: bytes, count: int, round: int) -> int:
        """Note what is asked for. Returns this node's place among those asked, or -1."""
        place = -1
        for index in range(count):
            origin, wanted = unpack_from("<HB", body, HEAD_BYTES + 3 * index)
            if wanted & RELAY and origin in self._peers:
                self._relayed.add(origin)
            if self._held(round, origin) is not None:
                if origin == self._address:
                    place = index
                owed = self.due if place == index or wanted & RELAY else self._spare
                owed[round, origin] = owed.get((round, origin), 0) | wanted & _ALL_PARTS
        return place

    def read_records(self, body: bytes, offset: int, their_round: int) -> bool:
        """True if something that this round lacked has come."""
        gained = False
        end = len(body)
        while offset < end:
            origin, code, length = unpack_from("<HBB", body, offset)
            offset += 4 + length
            if offset > end:
                raise ValueError("record")
            round = (code >> 6) - 2 if code & 0x80 else their_round - (code >> 6)
            if round == self.round and origin in self.lacking:
                gained = True
                if _file(self._boxes[1], origin, code, body[offset - length : offset]):
                    self.lacking.remove(origin)
            elif round > self.round:
                early = self._boxes[2]
                if round == self.round + 1 and origin in self._peers and len(early) < _MAX_EARLY:
                    _file(early, origin, code, body[offset - length : offset])
            elif (self.due or self._spare) and origin != self._address:
                # Someone else has answered the ask.
                for owed in (self.due, self._spare):
                    parts = owed.pop((round, origin), 0) & ~(1 << (code & 7))
                    if parts & (2 << (code >> 3 & 7)) - 1:
                        owed[round, origin] = parts
        return gained

    def records(self, room: int) -> bytes:
        """What is due, oldest first; then, as room allows, what may save someone an ask."""
        spare = self._spare
        for round in (self.round - 1, self.round):
            if (round, self._address) not in self.due:
                spare[round, self._address] = _ALL_PARTS
        records = b""
        for owed in (self.due, spare):
            for key in sorted(owed):
                parts = owed.pop(key)
                message = self._held(key[0], key[1])
                if message is None or (owed is spare and len(message) > PART_BYTES):
                    continue
                lag = self.round - key[0]
                last = max(len(message) - 1, 0) // PART_BYTES
                code = (lag if lag < 2 else key[0] + 2) << 6 | last << 3
                for index in range(last + 1):
                    if parts >> index & 1:
                        part = message[index * PART_BYTES : (index + 1) * PART_BYTES]
                        if len(records) + 4 + len(part) <= room:
                            records += pack("<HBB", key[1], code | index, len(part)) + part
                        elif owed is not spare:
                            owed[key] = owed.get(key, 0) | 1 << index
                if owed is not spare:
                    spare.pop(key, None)
        if self._repeat and not self.due:
            self.due[self.round, self._address], self._repeat = _ALL_PARTS, False
        return records

    def _held(self, round: int, origin: int) -> bytes | None:
        if origin == self._address and 0 <= round < len(self._opening):
            return self._opening[round]
        if not 0 <= self.round - round < 2:
            return None
        message = self._boxes[1 + round - self.round].get(origin)
        return message if isinstance(message, bytes) else None


def _file(box: "Box", origin: int, code: int, part: bytes) -> bool:
    """Put one part of a message in its box. True if the message is now whole."""
    if not code & 0x3F:
        box[origin] = part
        return True
    parts = box.setdefault(origin, [None] * ((code >> 3 & 7) + 1))
    if isinstance(parts, list):
        parts[code & 7] = part
        if None in parts:
            return False
        box[origin] = b"".join([part for part in parts if part])
    return True
