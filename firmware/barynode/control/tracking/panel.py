"""The fixed nodes that a tag has heard of, and the few of them that it ranges to: its panel."""

from struct import unpack_from

from .records import HEAD_BYTES, PLACE, PLACE_BYTES, from_map

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...hints import Vector

_MEMBERS = 8
_FEWEST = 4  # below which nodes that are far off, or did not respond, are tried too
_NEAR = 12  # further nodes are not worth their place, whatever their direction
_MOST_KNOWN = 24
_FORGET_MS = 10_000
_MISSES = 6  # in a row; a newcomer needs two or three polls before it responds
_FIRST_REST_MS, _LONGEST_REST_MS = 1000, 16_000
_STAYING = 0.5  # of a member's squared distance, as a change costs ranges and what was learnt


class Known:
    def __init__(self, address: int) -> None:
        self.address = address
        self.reply_us = self.heard_ms = self.rssi_dbm = 0
        self.misses = self.rest_ms = self.rests_until_ms = 0
        self.place = b""
        self.position: Vector = ()
        self.doubts_m: Vector = ()  # both bounds, and the range offset
        self.times: Sequence[int] = ()  # of its last response
        self.responded_ms = 0


class Panel:
    def __init__(self, origin: "Sequence[int]") -> None:
        self.members: list[Known] = []  # in the order in which they are to be asked
        self._origin = origin
        self._known: dict[int, Known] = {}

    def hear(self, address: int, beacon: bytes, rssi_dbm: int, now_ms: int) -> None:
        reply_us = beacon[HEAD_BYTES] | beacon[HEAD_BYTES + 1] << 8
        known = self._known.get(address)
        if not known:
            if not reply_us or len(self._known) >= _MOST_KNOWN + _NEAR:
                return
            known = self._known[address] = Known(address)
        known.reply_us, known.rssi_dbm, known.heard_ms = reply_us, rssi_dbm, now_ms
        place = beacon[HEAD_BYTES + 2 : HEAD_BYTES + PLACE_BYTES]
        if reply_us and place != known.place:
            values = unpack_from(PLACE, beacon, HEAD_BYTES)
            known.place = place
            known.position = [from_map(values[1 + k], self._origin[k]) for k in range(3)]
            known.doubts_m = [millimetres / 1000 for millimetres in values[4:]]

    def choose(self, position: "Vector", now_ms: int) -> None:
        """The nearest in each quadrant, then the next nearest; with no position, the loudest."""
        ranked = []
        for known in self._known.values():
            if known.reply_us and known.heard_ms > now_ms - _FORGET_MS:
                if known.misses >= _MISSES:
                    known.rest_ms = min(2 * known.rest_ms or _FIRST_REST_MS, _LONGEST_REST_MS)
                    known.misses, known.rests_until_ms = 0, now_ms + known.rest_ms
                ranked.append(self._rank(known, position))
        ranked.sort()
        self._known = {address: self._known[address] for _, address, _ in ranked[:_MOST_KNOWN]}
        seats, taken = [], [0, 0, 0, 0]
        for place, (_, address, quadrant) in enumerate(ranked[:_MOST_KNOWN]):
            if self._known[address].rests_until_ms > now_ms:
                seats.append((_MOST_KNOWN + self._known[address].rests_until_ms, place, address))
            elif place >= _NEAR and position:
                seats.append((_MOST_KNOWN, place, address))
            else:
                seats.append((taken[quadrant], place, address))
                taken[quadrant] += 1
        seats.sort()
        count = max(_FEWEST, min(sum(taken), _MEMBERS))
        chosen = [self._known[address] for _, _, address in seats[:count]]
        staying = [known for known in self.members if known in chosen]
        self.members = staying + [known for known in chosen if known not in staying]

    def take_turn(self, count: int) -> list[Known]:
        """The next to be asked. Each has missed its turn until it is heard."""
        asked = self.members[:count]
        self.members = self.members[count:] + asked
        for known in asked:
            known.misses += 1
        return asked

    def _rank(self, known: Known, position: "Vector") -> tuple[float, int, int]:
        if not position:
            return -known.rssi_dbm - 100 * (known in self.members), known.address, 0
        east_m, north_m = known.position[0] - position[0], known.position[1] - position[1]
        square_m2 = (east_m * east_m + north_m * north_m) * (
            _STAYING if known in self.members else 1
        )
        return square_m2, known.address, 2 * (east_m > 0) + (north_m > 0)
