"""Authenticated, replay-proof, unreliable broadcast. Every frame passes through here."""

from struct import unpack_from

from .counter import Counter
from .frames import GREET, HEADER_BYTES, MAX_BODY, TAG_BYTES, Seal
from .peers import NEVER_MS, Peers, mac_end

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from ..hints import Json, Port

    Handler = Callable[[int, bytes, int], None]

IDLE_MS = 60000  # what `poll` returns when only a frame can bring work

_FRAMES_PER_POLL = 64  # so that a flood cannot starve the console and the watchdog


class Link:
    def __init__(self, port: "Port", address: int, key: bytes) -> None:
        self.address = address
        self.sent_frames = self.sent_bytes = 0
        self.life = port.random_below(1 << 30)
        self._port = port
        self._seal = Seal(key)
        self._counter = Counter(port)
        self._peers = Peers(port, address)
        self._handlers: dict[int, Handler] = {}
        self._drops: dict[str, int] = {}
        self._error: str | None = None
        self.greet()

    def on(self, kind: int, handler: "Handler") -> None:
        """Have `handler(sender, body, rssi_dbm)` called for each fresh frame of this kind."""
        self._handlers[kind] = handler

    def greet(self) -> None:
        """Ask everyone in earshot to make themselves known."""
        self._peers.want()

    def prefer(self, addresses: "Iterable[int]") -> None:
        """Name the peers that keep their place when more are in earshot than the table holds."""
        self._peers.preferred = tuple(addresses)

    def neighbours(self) -> dict[int, int]:
        """The last RSSI of each peer that has answered a challenge."""
        return {address: peer[3] for address, peer in self._peers.known.items()}

    def crowd(self) -> int:
        """How many neighbours share the channel."""
        return len(self._peers.known)

    def silence_ms(self, address: int) -> int:
        peer = self._peers.known.get(address)
        return self._port.now_ms() - peer[2] if peer else NEVER_MS

    def report(self) -> "Json":
        return {
            "frames": self.sent_frames,
            "bytes": self.sent_bytes,
            "drops": dict(self._drops),
            "clashes": list(self._peers.clashes),
            "exception": self._error,
        }

    def poll(self, now_ms: int) -> int:
        """Hand out what the radio has received. Returns the ms until the next poll is needed."""
        for _ in range(_FRAMES_PER_POLL):
            received = self._port.receive()
            if not received:
                break
            try:
                flaw = self._accept(now_ms, received[0], received[1], received[2])
            except Exception as error:  # no body, however wrong, may stop a node
                flaw, self._error = "malformed", repr(error)
                self._port.record_exception(error)
            if flaw:
                self._count(flaw)
        else:
            return 0
        peers = self._peers
        if peers.greet_ms is not None and peers.greet_ms <= now_ms:
            greeting = peers.greeting(now_ms)
            if greeting:
                self.send(GREET, greeting)
        return IDLE_MS if peers.greet_ms is None else peers.greet_ms - now_ms

    def send(self, kind: int, body: bytes) -> bool:
        """Broadcast once. False if the frame did not leave; True does not mean it arrived."""
        if len(body) > MAX_BODY:
            raise ValueError("body too long")
        try:
            counter = self._counter.take()
        except OSError:
            self._count("flash")
            return False
        frame = self._seal.wrap(self._port.mac, kind, self.address, counter, body)
        if not self._port.send(frame):
            self._count("unsent")
            return False
        self.sent_frames += 1
        self.sent_bytes += len(frame)
        return True

    def _accept(self, now_ms: int, mac: bytes, frame: bytes, rssi_dbm: int) -> str | None:
        flaw = self._seal.flaw(mac, frame)
        if flaw:
            return flaw
        kind, body = frame[1], frame[HEADER_BYTES:-TAG_BYTES]
        sender, counter = unpack_from("<HI", frame, 4)
        peers = self._peers
        peer, board = peers.known.get(sender), mac_end(mac)
        if not peer or counter <= peer[0] or board != peer[1]:
            flaw = peers.vet(sender, board, body if kind == GREET else b"")
            if flaw:
                return flaw
        if peer:
            # In place, as a new entry for each frame would end up scattered over the heap.
            peer[0], peer[1], peer[2], peer[3] = counter, board, now_ms, rssi_dbm
        else:
            peers.known[sender] = [counter, board, now_ms, rssi_dbm]
        if kind == GREET:
            peers.answer(body)
        elif kind in self._handlers:
            self._handlers[kind](sender, body, rssi_dbm)
        else:
            return "unhandled"
        return None

    def _count(self, cause: str) -> None:
        self._drops[cause] = self._drops.get(cause, 0) + 1
