"""Who is in earshot, and the handshake that tells their fresh frames from recorded ones.

A frame is fresh if its counter is above the last one accepted from its sender. A node that has
no such floor, after a reboot say, gets one by a challenge: it broadcasts a random number, and
takes the counter of the frame that echoes it.
"""

from struct import pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from ..hints import Port

    Peer = list[int]  # floor, end of the MAC, when last heard, RSSI

MAX_PEERS = 80
NEVER_MS = 1 << 29

_CHALLENGE_MS = 3000  # how long an echo counts
_EVICT_MS = 30000
_RETRY_MS = 600  # a stranger that cannot hear this node is challenged no more often
_REPEATS = 3
_MAX_LISTED = 36  # addresses, and echoes, in one greeting
_EVERYONE = 0xFFFF


def mac_end(mac: bytes) -> int:
    """Enough of a MAC to tell two boards apart, as an integer that takes no heap."""
    return mac[3] << 16 | mac[4] << 8 | mac[5]


class Peers:
    def __init__(self, port: "Port", address: int) -> None:
        self.known: dict[int, Peer] = {}
        self.preferred: Container[int] = ()
        self.clashes: list[int] = []
        self.greet_ms: int | None = None  # when the next greeting is due
        self._port = port
        self._address = address
        self._challenge = 0
        self._drawn_ms = -NEVER_MS
        self._wanted: dict[int, int] = {}  # address -> challenges still to send
        self._strangers: dict[int, int] = {}  # address -> when it may be challenged again
        self._echoes: list[int] = []

    def want(self, address: int = _EVERYONE, repeats: int = _REPEATS) -> None:
        if len(self._wanted) < _MAX_LISTED or address == _EVERYONE:
            self._wanted[address] = repeats
            self._schedule(0)

    def vet(self, sender: int, board: int, greeting: bytes) -> str | None:
        """Judge a frame that is not plainly fresh. None if it proves a new floor, else the flaw."""
        now_ms = self._port.now_ms()
        peer = self.known.get(sender)
        # A floor is replaced only when it is older than any challenge that can be echoed, so a
        # recorded echo cannot lower it. Later, the board may have been erased or swapped.
        if sender == self._address or (peer and now_ms - peer[2] <= _CHALLENGE_MS):
            if board == (peer[1] if peer else mac_end(self._port.mac)):
                return "replayed"
            if sender not in self.clashes and len(self.clashes) < 8:
                self.clashes.append(sender)
            return "clash"
        echoed = greeting != b"" and self.answer(greeting)
        proven = echoed and now_ms - self._drawn_ms <= _CHALLENGE_MS
        if not peer and not self._has_room(sender, now_ms, proven):
            return "crowded"
        if proven:
            self._wanted.pop(sender, None)
            self._strangers.pop(sender, None)
            return None
        if len(self._strangers) > MAX_PEERS:
            self._strangers.clear()
        if now_ms >= self._strangers.get(sender, 0) and sender not in self._wanted:
            self.want(sender, 1 if sender in self._strangers else _REPEATS)
            self._strangers[sender] = now_ms + _RETRY_MS
        return "unverified" if not peer else "replayed"

    def answer(self, greeting: bytes) -> bool:
        """Queue an echo if the greeting asks for one. True if it echoes this node's challenge."""
        challenge, count = unpack_from("<IB", greeting)
        wanted = unpack_from("<%dH" % count, greeting, 5)
        asked = self._address in wanted or _EVERYONE in wanted
        if asked and challenge not in self._echoes and len(self._echoes) < _MAX_LISTED:
            self._echoes.append(challenge)
            self._schedule(0)
        start = 5 + 2 * count
        return self._challenge in unpack_from(
            "<%dI" % ((len(greeting) - start) // 4), greeting, start
        )

    def greeting(self, now_ms: int) -> bytes:
        """The body of the greeting that is due, or b"" if the need has passed."""
        wanted, echoes = list(self._wanted), self._echoes
        self._wanted = {address: left - 1 for address, left in self._wanted.items() if left > 1}
        self._echoes = []
        self.greet_ms = None
        if self._wanted:
            self._schedule(1)
        if wanted and now_ms - self._drawn_ms > _CHALLENGE_MS // 2:
            self._challenge, self._drawn_ms = self._port.random_below(1 << 30), now_ms
        if not wanted and not echoes:
            return b""
        layout = "<IB%dH%dI" % (len(wanted), len(echoes))
        return pack(layout, self._challenge, len(wanted), *(wanted + echoes))

    def _schedule(self, windows: int) -> None:
        if self.greet_ms is None:
            window_ms = 60 + 6 * (len(self.known) + len(self._strangers))
            delay_ms = windows * window_ms + self._port.random_below(window_ms)
            self.greet_ms = self._port.now_ms() + delay_ms

    def _has_room(self, sender: int, now_ms: int, evict: bool) -> bool:
        if len(self.known) < MAX_PEERS:
            return True
        spare = [(p[2], a) for a, p in self.known.items() if a not in self.preferred]
        if not spare:
            return False
        heard_ms, address = min(spare)
        if sender not in self.preferred and now_ms - heard_ms < _EVICT_MS:
            return False
        if evict:
            del self.known[address]
            self._drawn_ms = -NEVER_MS  # or a recording of its last echo would let it back in
        return True
