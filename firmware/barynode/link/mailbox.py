"""The messages of one attempt at a run: those held, those lacking and those owed to others.

A neighbour is never more than one round ahead or behind, so three rounds of messages are enough.
This file makes and reads the asks and records of a ROUND frame; when to send is not its business.
"""

from struct import pack

from .frames import MAX_BODY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    # A message, or the parts of one that has not all arrived.
    Box = dict[int, bytes | list[bytes | None] | None]

HEAD = "<6sBIB"  # which attempt at which run, the pace, the sender's round, FINISHED | asks
PACE_AT = 6
ROUND_AT = 7
HEAD_BYTES = 12
FINISHED = 0x80
RELAY = 0x80  # in an ask: whoever holds the message should send it, not only its origin
ROOM_BYTES = MAX_BODY - HEAD_BYTES
PART_BYTES = ROOM_BYTES - 4
MAX_MESSAGE = 7 * PART_BYTES

_ALL_PARTS = 0x7F
_HELPER_SLOTS = 2  # that an origin leaves for a helper, whose one frame may answer all


class Mailbox:
    def __init__(self, address: int) -> None:
        self.round = -1
        self.lacking: list[int] = []
        self.due: dict[int, int] = {}  # round << 16 | origin -> parts that need a frame
        self._spare: dict[int, int] = {}  # the same, for room left in a frame
        self._address = address
        self._last: Box = {}
        self._box: Box = {}
        self._next: Box = {}
        self._peers: Sequence[int] = ()
        self._relayed: set[int] = set()  # peers that someone cannot hear for itself
        # Own messages: of rounds 0 and 1, which non-neighbours need too, and of the last two.
        self._own: list[bytes | None] = [None] * 4
        self._repeat = False

    def take(self) -> list[bytes]:
        """Close this round and return its inbox, with b"" for any peer still lacking."""
        box, self._box, self._next = self._box, self._next, {}
        self.round += 1
        self._own[_own_place(self.round)] = None
        # Heap is scarce, so others' messages stay only if they are likely to be asked for.
        self._last = box if self.round < 2 else {peer: box.get(peer) for peer in self._relayed}
        inbox = [box.get(peer) for peer in self._peers]
        if self.round < 3:  # only the opening rounds can do without a peer
            return [message if isinstance(message, bytes) else b"" for message in inbox]
        return inbox  # type: ignore[return-value]

    def post(self, message: bytes, peers: "Sequence[int]", twice: bool = False) -> None:
        """Open the round with this node's own message, which is to be sent once or `twice`."""
        if len(message) > MAX_MESSAGE:
            raise ValueError("message too long")
        round, box = self.round, self._box
        self._own[_own_place(round)] = bytes(message)
        self._peers, self._repeat = peers, twice
        self._next = dict.fromkeys(peers)  # at its full size, as growing would leave garbage
        self.lacking = [peer for peer in peers if not isinstance(box.get(peer), bytes)]
        self.due[round << 16 | self._address] = _ALL_PARTS

    def ignore(self, peer: int) -> None:
        """Stop waiting for a peer in this round, and discard what it has said."""
        if peer in self.lacking:
            self.lacking.remove(peer)
        self._box[peer] = None

    def ask_for(self, peer: int, relay: bool) -> bytes:
        parts = self._box.get(peer)
        wanted = _ALL_PARTS
        if isinstance(parts, list):
            wanted = sum([1 << index for index, part in enumerate(parts) if part is None])
        return pack("<HB", peer, wanted | RELAY if relay else wanted)

    def read_asks(self, body: bytes, end: int, round: int, crossed: bool, lossy: bool) -> int:
        """Note what is asked for. Returns after how many slots this node should answer, or -1.

        `crossed` says that its own message is still on its way. If the channel is `lossy`, spare
        room answers for others.
        """
        place, helper = -1, 0
        for at in range(HEAD_BYTES, end, 3):
            origin, wanted = body[at] | body[at + 1] << 8, body[at + 2]
            if not wanted:
                helper = origin
                continue
            if wanted & RELAY and origin in self._peers:
                self._relayed.add(origin)
            if self._held(round, origin) is None:
                continue
            if origin == self._address:
                if crossed and round == self.round:
                    continue
                owed = self.due
                place = (at - HEAD_BYTES) // 3 + (_HELPER_SLOTS if helper else 0)
            elif helper == self._address or (wanted & RELAY and not helper):
                owed = self.due
            elif lossy or wanted & RELAY:
                owed = self._spare
            else:
                continue
            key = round << 16 | origin
            owed[key] = owed.get(key, 0) | wanted & _ALL_PARTS
        return 0 if helper == self._address and self.due else place

    def asks_for_all_lacking(self, body: bytes, end: int) -> bool:
        count = 0  # of this node's lacking peers among those that a frame asks for
        for at in range(HEAD_BYTES, end, 3):
            if body[at + 2] and body[at] | body[at + 1] << 8 in self.lacking:
                count += 1
        return count == len(self.lacking)

    def read_records(self, body: bytes, offset: int, their_round: int) -> bool:
        """True if something that this round lacked has come."""
        gained = False
        end = len(body)
        while offset < end:
            origin, code = body[offset] | body[offset + 1] << 8, body[offset + 2]
            start = offset + 4
            offset = start + body[offset + 3]
            if offset > end:
                raise ValueError("record")
            round = (code >> 6) - 2 if code & 0x80 else their_round - (code >> 6)
            if round == self.round and origin in self.lacking:
                gained = True
                if _file(self._box, origin, code, body[start:offset]):
                    self.lacking.remove(origin)
            elif round > self.round:
                if round == self.round + 1 and origin in self._next:
                    _file(self._next, origin, code, body[start:offset])
            elif self.due or self._spare:
                # Someone else has answered the ask.
                key = round << 16 | origin
                for owed in (self.due, self._spare):
                    parts = owed.pop(key, 0) & ~(1 << (code & 7))
                    if parts & (2 << (code >> 3 & 7)) - 1:
                        owed[key] = parts
        return gained

    def owes_own(self) -> bool:
        return self.round << 16 | self._address in self.due

    def offer_own(self) -> None:
        """Have the next frame repeat this node's message, if there is room."""
        self._spare[self.round << 16 | self._address] = _ALL_PARTS

    def records(self, room: int) -> bytes:
        """What is due, oldest first; then, as room allows, what may save someone an ask."""
        spare = self._spare
        records = b""
        for owed in (self.due, spare):
            for key in sorted(owed):
                parts, round, origin = owed.pop(key), key >> 16, key & 0xFFFF
                message = self._held(round, origin)
                if message is None or (owed is spare and len(message) > PART_BYTES):
                    continue
                lag = self.round - round
                last = max(len(message) - 1, 0) // PART_BYTES
                code = (lag if lag < 2 else round + 2) << 6 | last << 3
                for index in range(last + 1):
                    if parts >> index & 1:
                        part = message[index * PART_BYTES : (index + 1) * PART_BYTES]
                        if len(records) + 4 + len(part) <= room:
                            records += pack("<HBB", origin, code | index, len(part)) + part
                        elif owed is not spare:
                            owed[key] = owed.get(key, 0) | 1 << index
                if owed is not spare:
                    spare.pop(key, None)
        if self._repeat and not self.due:
            self.due[self.round << 16 | self._address], self._repeat = _ALL_PARTS, False
        return records

    def _held(self, round: int, origin: int) -> bytes | None:
        lag = self.round - round
        if origin == self._address and lag >= 0 and (round < 2 or lag < 2):
            return self._own[_own_place(round)]
        message = (self._last if lag else self._box).get(origin) if 0 <= lag < 2 else None
        return message if isinstance(message, bytes) else None


def _own_place(round: int) -> int:
    return round if round < 2 else 2 + round % 2


def _file(box: "Box", origin: int, code: int, part: bytes) -> bool:
    """Put one part of a message in its box. True if the message is now whole."""
    if not code & 0x3F:
        box[origin] = part
        return True
    parts = box[origin] = box.get(origin) or [None] * ((code >> 3 & 7) + 1)
    if isinstance(parts, list):
        parts[code & 7] = part
        if None in parts:
            return False
        box[origin] = b"".join([part for part in parts if part])
    return True
