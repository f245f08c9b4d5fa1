"""Who is in earshot, and the handshake that tells their fresh frames from recorded ones.

A frame is fresh if it is of its sender's present life, the random number drawn at boot, and its
counter is above the last one accepted. A node learns both by a challenge: it broadcasts a random
number, and takes the life and the counter of the frame that echoes it.
"""

from struct import pack, unpack_from

from .frames import LIFE_BYTES, MAX_BODY, SIGNER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from ..hints import Port

# What is known of a peer, packed, as a list would take twice the heap: its life and MAC, and then
# its floor, when it was last heard and its RSSI.
PEER = "<Iqb"
PEER_BYTES = 13

MAX_PEERS = 80
NEVER_MS = 1 << 29

_CHALLENGE_BYTES = 8  # too many for any recorded echo to fit a new challenge
_REDRAW_MS = 3000
_OPEN_CHALLENGES = 4  # a busy board may echo one after the next has been drawn
_ECHO_MS = 30000  # how long an echo counts: the watchdog lets no board be busy for longer
_CLASH_MS = 3000  # after this much silence, another board may take an address over
_EVICT_MS = 30000
_RETRY_MS = 600  # a stranger that cannot hear this node is challenged no more often
_REPEATS = 3
_MAX_LISTED = 36  # addresses to challenge, and challenges to echo
_EVERYONE = 0xFFFF


def random_bytes(port: "Port", count: int) -> bytes:
    return bytes([port.random_below(256) for _ in range(count)])


class Peers:
    def __init__(self, port: "Port", address: int) -> None:
        self.known: dict[int, bytearray] = {}
        self.preferred: Container[int] = ()
        self.clashes: list[int] = []
        self.greet_ms: int | None = None  # when the next greeting is due
        self._port = port
        self._address = address
        self._challenges: list[tuple[bytes, int]] = []  # with when each was drawn, oldest first
        self._wanted: dict[int, int] = {}  # address -> challenges still to send
        self._strangers: dict[int, int] = {}  # address -> when it may be challenged again
        self._echoes: list[bytes] = []

    def want(self, address: int = _EVERYONE, repeats: int = _REPEATS) -> None:
        if len(self._wanted) < _MAX_LISTED or address == _EVERYONE:
            self._wanted[address] = repeats
            self._schedule(0)

    def heard_ms(self, address: int) -> int:
        peer = self.known.get(address)
        return unpack_from(PEER, peer, SIGNER_BYTES)[1] if peer else -NEVER_MS

    def challenge(self, sender: int, now_ms: int) -> None:
        """Ask a sender to prove itself, unless it was asked a moment ago."""
        if len(self._strangers) > MAX_PEERS:
            self._strangers.clear()
        if now_ms >= self._strangers.get(sender, 0) and sender not in self._wanted:
            self.want(sender, 1 if sender in self._strangers else _REPEATS)
            self._strangers[sender] = now_ms + _RETRY_MS

    def doubt(self, sender: int, mac: bytes, now_ms: int) -> str:
        """Name the flaw of a frame that no known life has signed. Its sender may have rebooted."""
        peer = self.known.get(sender)
        silence_ms = now_ms - self.heard_ms(sender)
        if peer and peer.startswith(mac, LIFE_BYTES):
            if silence_ms > _RETRY_MS:
                self.challenge(sender, now_ms)
            return "corrupt"
        if sender in self.clashes and (sender == self._address or silence_ms <= _CLASH_MS):
            return "clash"
        if not peer and not self._has_room(sender, now_ms, False):
            return "crowded"
        self.challenge(sender, now_ms)
        return "unverified"

    def vet(self, sender: int, signer: bytes, greeting: bytes, now_ms: int) -> str | None:
        """Judge a greeting from a life that is not known. None if it proves it, else the flaw."""
        peer, mac = self.known.get(sender), signer[LIFE_BYTES:]
        heard_ms = self.heard_ms(sender)
        if sender == self._address:
            if mac == self._port.mac:
                return "replayed"
            self.answer(greeting)  # so that the other board learns of the clash too
            return self._clash(sender)
        if peer and not peer.startswith(mac, LIFE_BYTES) and now_ms - heard_ms <= _CLASH_MS:
            return self._clash(sender)
        # Only a later life can echo a challenge that was drawn after the known one's last frame.
        # So no recording brings an earlier life back, whatever the sender has stored or lost.
        proven = self.answer(greeting) > max(heard_ms, now_ms - _ECHO_MS, -1)
        if not peer and not self._has_room(sender, now_ms, proven):
            return "crowded"
        if not proven:
            self.challenge(sender, now_ms)
            return "unverified"
        return None

    def greeted(self, sender: int, greeting: bytes) -> None:
        """A fresh greeting has come."""
        self._wanted.pop(sender, None)
        if self._strangers.pop(sender, None) and not self._strangers:
            self._strangers.clear()  # frees its table
        self.answer(greeting)

    def answer(self, greeting: bytes) -> int:
        """Queue an echo if asked. Returns when the newest challenge that it echoes was drawn."""
        challenge, count = unpack_from("<8sB", greeting)
        start = _CHALLENGE_BYTES + 1
        wanted = unpack_from("<%dH" % count, greeting, start)
        asked = self._address in wanted or _EVERYONE in wanted
        if asked and challenge not in self._echoes and len(self._echoes) < _MAX_LISTED:
            self._echoes.append(challenge)
            self._schedule(0)
        echoes = greeting[start + 2 * count :]
        return max([-1] + [drawn_ms for own, drawn_ms in self._challenges if own in echoes])

    def greeting(self, signer: bytes, now_ms: int) -> bytes:
        """The body of the greeting that is due, or b"" if the need has passed."""
        wanted = list(self._wanted)
        self._wanted = {address: left - 1 for address, left in self._wanted.items() if left > 1}
        self.greet_ms = None
        if not wanted and not self._echoes:
            return b""
        challenge = self._draw(wanted, now_ms) if wanted else b""
        body = signer + pack("<8sB%dH" % len(wanted), challenge, len(wanted), *wanted)
        room = (MAX_BODY - len(body)) // _CHALLENGE_BYTES
        echoes, self._echoes = self._echoes[:room], self._echoes[room:]
        if self._wanted or self._echoes:
            self._schedule(0 if self._echoes else 1)
        return body + b"".join(echoes)

    def _draw(self, wanted: list[int], now_ms: int) -> bytes:
        """A challenge that is new enough to prove each of these boards."""
        heard = [self.heard_ms(address) for address in wanted]
        if not self._challenges or self._challenges[-1][1] <= max([now_ms - _REDRAW_MS] + heard):
            drawn = random_bytes(self._port, _CHALLENGE_BYTES), now_ms
            self._challenges = self._challenges[1 - _OPEN_CHALLENGES :] + [drawn]
        return self._challenges[-1][0]

    def _clash(self, sender: int) -> str:
        if sender not in self.clashes and len(self.clashes) < 8:
            self.clashes.append(sender)
        return "clash"

    def _schedule(self, windows: int) -> None:
        if self.greet_ms is None:
            window_ms = 60 + 6 * (len(self.known) + len(self._strangers))
            delay_ms = windows * window_ms + self._port.random_below(window_ms)
            self.greet_ms = self._port.now_ms() + delay_ms

    def _has_room(self, sender: int, now_ms: int, evict: bool) -> bool:
        if len(self.known) < MAX_PEERS:
            return True
        spare = [(self.heard_ms(a), a) for a in self.known if a not in self.preferred]
        if not spare:
            return False
        heard_ms, address = min(spare)
        if sender not in self.preferred and now_ms - heard_ms < _EVICT_MS:
            return False
        if evict:
            del self.known[address]
            self._challenges = []  # or a recording of its last echo would let it back in
        return True
