"""Carries fixes to the board that a host is reading, through whichever nodes happen to hear them.

Every node has a cost to that board. Any cheaper node that hears a fix passes it on, unless it
hears another do so first, and that also tells the sender to stop repeating it. No route exists
that a dead node or a moving tag could break.
"""

from struct import unpack_from

from .records import FIX_BYTES, HEAD_BYTES, NO_HOST, TIME_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...hints import Port

_FIXES_PER_FRAME = 7
_MOST_WAITING = 21
_MOST_FOR_HOST = 64
_REMEMBERED = 96  # fixes, and up to as many again; one that is forgotten may travel twice
_TRIES = 4
_GATHER_MS, _SPREAD_MS = 20, 60  # before passing a fix on: for more to join it, and to take turns
_REPEAT_MS = 130  # by when one that heard it would have passed it on
_STALE_MS = 1500  # the host waits no longer
_PARENT_LIFE_MS = 4000
_WEAK_DBM, _WEAK_COST = -85, 3
_MOST_COST = 200


class Courier:
    """Times are on the network's clock."""

    def __init__(self, port: "Port", relays: bool) -> None:
        self.cost = NO_HOST
        self.due_ms: int | None = None  # when there is a frame to send
        self._random_below, self._relays = port.random_below, relays
        self._parent = self._parent_ms = 0  # the neighbour that the cost was learnt from
        self._taken: set[int] = set()
        self._taken_before: set[int] = set()
        self._waiting: list[list[Any]] = []  # [key, time, record, tries], oldest first
        self._for_host: list[tuple[int, bytes]] = []

    def hear_cost(self, sender: int, cost: int, rssi_dbm: int, clock_ms: int) -> None:
        cost += _WEAK_COST if rssi_dbm < _WEAK_DBM else 1
        stale = clock_ms > self._parent_ms + _PARENT_LIFE_MS
        if self.cost and (cost <= self.cost or sender == self._parent or stale):
            self.cost = cost if cost < _MOST_COST else NO_HOST
            self._parent, self._parent_ms = sender, clock_ms

    def drop_host(self) -> None:
        self.cost, self.due_ms, self._waiting, self._for_host = NO_HOST, None, [], []

    def post(self, tag: int, time_ms: int, record: bytes) -> None:
        """Take this board's own fix."""
        if self.cost != NO_HOST:
            self._take(_key(tag, time_ms), time_ms, record)
            self.due_ms = time_ms

    def hear(self, body: bytes, cost: int, sent_ms: int, clock_ms: int) -> None:
        """A frame of fixes, from a sender with that cost and that time on its clock."""
        takes = cost > self.cost and (self._relays or not self.cost)
        if not (takes or self._waiting):
            return
        for at in range(HEAD_BYTES, len(body) - FIX_BYTES + 1, FIX_BYTES):
            tag, time_ms = unpack_from("<HH", body, at)
            key = _key(tag, time_ms)
            if cost <= self.cost:
                self._waiting = [fix for fix in self._waiting if fix[0] != key]
            elif takes and key not in self._taken and key not in self._taken_before:
                time_ms = sent_ms - ((sent_ms - time_ms) & TIME_MASK)
                self._take(key, time_ms, body[at : at + FIX_BYTES])
        latest_ms = clock_ms + _GATHER_MS + _SPREAD_MS
        if not self._waiting:
            self.due_ms = None
        elif not self._waiting[-1][3] and not (self.due_ms and self.due_ms <= latest_ms):
            self.due_ms = latest_ms - self._random_below(_SPREAD_MS)

    def frame(self, clock_ms: int) -> tuple[int, bytes]:
        """The cost to state and the records to send, now that they are due."""
        waiting = [fix for fix in self._waiting if fix[1] > clock_ms - _STALE_MS]
        sent = waiting[:_FIXES_PER_FRAME]
        # If nobody cheaper takes them, others are let in: the cost may be out of date.
        cost = min(self.cost + max(sent[0][3] - 1, 0), NO_HOST) if sent else 0
        for fix in sent:
            fix[3] += 1
        # The host's board sends each once, only so that the senders stop.
        self._waiting = [fix for fix in waiting if fix[3] < (_TRIES if self.cost else 1)]
        pause_ms = _GATHER_MS if len(waiting) > len(sent) else _REPEAT_MS
        self.due_ms = clock_ms + pause_ms + self._random_below(pause_ms) if self._waiting else None
        return cost, b"".join([fix[2] for fix in sent])

    def collect(self, clock_ms: int) -> bytes:
        """What has come for the host. This board is now the one that all costs lead to."""
        fixes, self._for_host, self.cost = self._for_host, [], 0
        return b"".join([record for time_ms, record in fixes if time_ms > clock_ms - TIME_MASK])

    def _take(self, key: int, time_ms: int, record: bytes) -> None:
        if len(self._taken) == _REMEMBERED:
            self._taken, self._taken_before = set(), self._taken
        self._taken.add(key)
        self._waiting.append([key, time_ms, record, 0])
        if len(self._waiting) > _MOST_WAITING:
            self._waiting.pop(0)
        if not self.cost:
            self._for_host.append((time_ms, record))
            if len(self._for_host) > _MOST_FOR_HOST:
                self._for_host.pop(0)


def _key(tag: int, time_ms: int) -> int:
    """Names a fix among those of 16 s, in the 30 bits that cost a board no heap."""
    return tag << 14 | time_ms & 0x3FFF
