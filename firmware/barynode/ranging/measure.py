"""One measurement: it spreads through the mesh, takes samples, and ends with agreed ranges.

Every board repeats a call that names the session, its kind and the time left, so all finish
together with no shared clock. In the closing seconds they take no more samples and repeat their
summaries instead, so that the two ends of a link work out its range from the same numbers.
"""

from struct import pack, unpack_from

from ..link.frames import RANGING
from ..overlay import release
from .ranger import IDLE_MS, Ranger

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hints import Json, Port, Vector
    from ..link.link import Link

MIN_DURATION_MS = 4000
MAX_DURATION_MS = 600_000

# After its type and session, a call holds the duration and the time left in tens of ms, and the
# kind; a table holds (peer, value, error) entries; the rest is the ranger's own.
_CALL, _TABLE, _RANGER = 0, 1, 2
_ENTRY_BYTES = 10
_TABLE_BYTES = 20 * _ENTRY_BYTES
_MAX_KIND = 16
_CLOSING_MS = 2500
_SILENT_MS = 200  # at the very end, so that no frame reaches a board that has finished
_CALL_MS = 600
_TABLE_MS = 250


class Measuring:
    def __init__(self, link: "Link", port: "Port", settings: "Json") -> None:
        self.port = port
        self.address: int = settings["address"]
        self.anchor: Vector | None = settings.get("anchor")
        self.calibration: Json = settings.get("calibration") or {}
        self.uwb_amplifier: bool = settings.get("uwb_amplifier", False)
        self.id = 0
        self.kind: str | None = None
        self.done = False
        # Tracking borrows a UWB ranger's chip, and says for how long the ranger must leave it be.
        self.chip: Any = None
        self.quiet_ms: Callable[[], int] = int
        self._link = link
        self._ranger: Ranger | None = None
        self._fault: str | None = None
        self._ranges: dict[int, Vector] | None = None
        self._speak_ms = 0
        # Made by a stray frame, it waits this long for a call and then goes away.
        self._end_ms = port.now_ms() + _CLOSING_MS

    def start(self, kind: str, duration_ms: int = 30_000) -> None:
        if not (_is_name(kind) and MIN_DURATION_MS <= duration_ms <= MAX_DURATION_MS):
            raise ValueError("kind or duration")
        # Where sessions meet, the higher number wins.
        session = min(self.id + 1 + self.port.random_below(0x3FFF), 0xFFFF)
        self._join(session, kind, int(duration_ms), int(duration_ms))

    def send(self, body: bytes) -> None:
        """Broadcast up to 200 bytes, authenticated, to the rangers of the boards in earshot."""
        self._send(_RANGER, body)

    def handle(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        if len(body) < 3 or self.done:
            return
        what, session = unpack_from("<BH", body)
        if what == _CALL:
            if len(body) > 7 and max(body[7:]) < 128:
                duration, left = unpack_from("<HH", body, 3)
                kind = bytes(body[7:]).decode()
                if session == self.id:
                    # The first call waited while this code was loaded, and so told too late an end.
                    self._end_ms = min(self._end_ms, self.port.now_ms() + 10 * (left + 1))
                # Joining late would replace good ranges with a few poor ones.
                elif session > self.id and 2 * left > duration and _is_name(kind):
                    self._join(session, kind, 10 * duration, 10 * left)
        elif session == self.id and self._ranger:
            if what == _TABLE:
                self._note_table(self._ranger, sender, body)
            elif what == _RANGER:
                try:
                    self._ranger.handle(sender, body[3:], rssi_dbm)
                except Exception as error:
                    self._fail(error)

    def poll(self, now_ms: int) -> int:
        left_ms = self._end_ms - now_ms
        try:
            if left_ms <= 0:
                self._finish()
                return IDLE_MS
            if not self.kind or left_ms <= _SILENT_MS:
                return left_ms
            if left_ms <= _CLOSING_MS:
                return min(left_ms, self._close(now_ms))
            return min(left_ms - _CLOSING_MS, self._sample(now_ms, self.kind))
        except Exception as error:
            self._fail(error)
            return 1

    def ranges(self) -> "dict[int, Vector] | None":
        """(range_m, sigma_m) by peer once done, or None if this board could not measure."""
        return self._ranges

    def report(self) -> "Json":
        return {
            "state": "done" if self.done else "measuring",
            "session": self.id,
            "kind": self.kind,
            "fault": self._fault,
            "links": len(self._ranges or ()),
            "counts": self._ranger.counts if self._ranger else {},
        }

    def _join(self, session: int, kind: str, duration_ms: int, left_ms: int) -> None:
        now_ms = self.port.now_ms()
        self.id, self.kind, self._duration_ms = session, kind, duration_ms
        self._end_ms = now_ms + left_ms
        self._call(now_ms, kind)  # first, so that the neighbours load their rangers meanwhile
        self._table: bytes | None = None
        self._theirs: dict[int, Vector] = {}
        try:
            if self._ranger:
                self._ranger.stop()
            self._ranger = self._fault = self.chip = None
            self._ranger = _ranger_class(kind)(self)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        # Neither a broken chip nor a user's module may take the node down: it still relays.
        self._fault = (str(error) if isinstance(error, OSError) else repr(error))[:80]
        if not isinstance(error, OSError):  # those name a step, and are the hardware's fault
            self.port.record_exception(error)
        self._ranger = self.chip = None

    def _call(self, now_ms: int, kind: str) -> None:
        self._speak_ms = now_ms + _CALL_MS // 2 + self.port.random_below(_CALL_MS)
        times = pack("<HH", self._duration_ms // 10, (self._end_ms - now_ms) // 10)
        self._send(_CALL, times + kind.encode())

    def _sample(self, now_ms: int, kind: str) -> int:
        if now_ms >= self._speak_ms:
            self._call(now_ms, kind)
        return min(self._speak_ms - now_ms, self._ranger.poll(now_ms) if self._ranger else IDLE_MS)

    def _close(self, now_ms: int) -> int:
        if self._table is None:
            self._speak_ms = now_ms + self.port.random_below(_TABLE_MS)
        table = self._own_table()
        if now_ms >= self._speak_ms:
            self._speak_ms = now_ms + _TABLE_MS // 2 + self.port.random_below(_TABLE_MS)
            for offset in range(0, len(table), _TABLE_BYTES):
                self._send(_TABLE, table[offset : offset + _TABLE_BYTES])
        return self._speak_ms - now_ms

    def _own_table(self) -> bytes:
        """The first call ends the sampling."""
        if self._table is None:
            self._table = b""
            if ranger := self._ranger:
                ranger.stop()
                sampled = [peer for peer in ranger.peers if len(ranger.peers[peer])]
                self._table = b"".join([pack("<Hff", p, *ranger.summary(p)) for p in sampled])
        return self._table

    def _note_table(self, ranger: Ranger, sender: int, body: bytes) -> None:
        for offset in range(3, len(body) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
            if body[offset] | body[offset + 1] << 8 == self.address:
                value, error = unpack_from("<ff", body, offset + 2)
                sane = ranger.limits[0] <= value <= ranger.limits[1] and 0 <= error < 1e6
                if sane and ranger.admit(sender):
                    self._theirs[sender] = value, error

    def _finish(self) -> None:
        self.done = True
        if ranger := self._ranger:
            summaries = {peer: [theirs] for peer, theirs in self._theirs.items()}
            # From the table as it was sent, so that both ends have the same bits.
            table = self._own_table()
            for offset in range(0, len(table), _ENTRY_BYTES):
                peer, value, error = unpack_from("<Hff", table, offset)
                summaries.setdefault(peer, []).append((value, error))
            self._ranges = ranger.ranges({p: summaries[p] for p in ranger.peers if p in summaries})

    def _send(self, what: int, body: bytes) -> None:
        self._link.send(RANGING, pack("<BH", what, self.id) + body)


def _is_name(kind: str) -> bool:
    return 0 < len(kind) <= _MAX_KIND and not kind.strip("abcdefghijklmnopqrstuvwxyz0123456789_-")


def _ranger_class(kind: str) -> type[Ranger]:
    if kind[:6] in ("dw1000", "dw3000") and kind[6:] in ("", "-long", "-cal", "-long-cal"):
        from .uwb import UwbRanger

        return UwbRanger
    if kind == "rssi":
        from .rssi import RssiRanger

        return RssiRanger
    plug_in: type[Ranger] = __import__("ranger_" + kind).Module
    release("ranger_" + kind, package="")
    return plug_in
