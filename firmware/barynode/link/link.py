"""Encrypted, replay-proof, unreliable broadcast. Every frame passes through here."""

from struct import pack_into, unpack_from

from .frames import GREET, HEADER_BYTES, LEAST_BYTES, LIFE_BYTES, MAX_BODY, SIGNER_BYTES, Seal
from .peers import NEVER_MS, PEER, PEER_BYTES, Peers, random_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from ..hints import Json, Port

    Handler = Callable[[int, bytes, int], None]

IDLE_MS = 60000  # what `poll` returns when only a frame can bring work

_FRAMES_PER_POLL = 64  # so that a flood cannot starve the console and the watchdog
_LAST_COUNTER = 0xFFFFFFFF


class Link:
    def __init__(self, port: "Port", address: int, key: bytes) -> None:
        self.address = address
        self.sent_frames = self.sent_bytes = 0
        # Drawn at each boot, so that with the counter it never repeats, whatever the flash holds.
        self.life = random_bytes(port, LIFE_BYTES)
        self._counter = 0
        self._port = port
        self.seal = Seal(key, port.cipher)
        self._peers = Peers(port, address)
        self._handlers: dict[int, Handler] = {}
        self._drops: dict[str, int] = {}
        self.outdated: dict[bytes, tuple[int, int]] = {}  # MAC -> address, when heard
        self.rebooted: list[int] = []  # preferred peers that have begun a new life
        self.polled_ms = 0  # when the frames now being handled were looked for
        self.missed = 0  # frames of its sender that were lost before the one being handled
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
        known = self._peers.known
        return {
            address: unpack_from(PEER, peer, SIGNER_BYTES)[2] for address, peer in known.items()
        }

    def crowd(self) -> int:
        """How many neighbours share the channel."""
        return len(self._peers.known)

    def strangers(self, addresses: "Iterable[int]") -> list[int]:
        """Those that have never been heard."""
        known = self._peers.known
        return [address for address in addresses if address not in known]

    def silence_ms(self, address: int) -> int:
        if address not in self._peers.known:
            return NEVER_MS
        return self._port.now_ms() - self._peers.heard_ms(address)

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
        self.polled_ms = now_ms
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
            greeting = peers.greeting(self.life + self._port.mac, now_ms)
            if greeting:
                self.send(GREET, greeting)
        return IDLE_MS if peers.greet_ms is None else peers.greet_ms - now_ms

    def send(self, kind: int, body: bytes) -> bool:
        """Broadcast once. False if the frame did not leave; True does not mean it arrived."""
        if len(body) > MAX_BODY:
            raise ValueError("body too long")
        if self._counter == _LAST_COUNTER:
            # The first half stays, as the host knows a boot by it.
            self.life, self._counter = self.life[:4] + random_bytes(self._port, 4), 0
            self.greet()
        self._counter += 1
        return self.transmit(self.seal.wrap(self.life, kind, self.address, self._counter, body))

    def transmit(self, frame: bytes) -> bool:
        if not self._port.send(frame):
            self._count("unsent")
            return False
        self.sent_frames += 1
        self.sent_bytes += len(frame)
        return True

    def _accept(self, now_ms: int, mac: bytes, frame: bytes, rssi_dbm: int) -> str | None:
        if len(frame) < LEAST_BYTES:
            return "truncated"
        kind = frame[1]
        sender, counter = unpack_from("<HI", frame, 4)
        peer, body = self._peers.known.get(sender), None
        # Nearly all frames are of a known life. The tag covers the header, so that needs no look.
        if kind != GREET and peer and peer.startswith(mac, LIFE_BYTES):
            body = self.seal.open(peer, counter, frame)
        if body is None or peer is None:
            flaw = self.seal.flaw(frame)
            if flaw:
                return self._other_version(now_ms, mac, frame) if flaw == "version" else flaw
            if kind != GREET:
                return self._peers.doubt(sender, mac, now_ms)
            signer = bytes(frame[HEADER_BYTES : HEADER_BYTES + SIGNER_BYTES])
            body = self.seal.open(signer, counter, frame) if signer[LIFE_BYTES:] == mac else None
            if body is None:
                return "corrupt"
            if not (peer and peer.startswith(signer)):
                flaw = self._peers.vet(sender, signer, body, now_ms)
                if flaw:
                    return flaw
                if peer and sender in self._peers.preferred and sender not in self.rebooted:
                    self.rebooted.append(sender)
                peer = self._peers.known[sender] = bytearray(signer + bytes(PEER_BYTES))
        floor = unpack_from("<I", peer, SIGNER_BYTES)[0]
        if counter <= floor:
            return "replayed"
        self.missed = counter - floor - 1
        # In place, as a new entry for each frame would end up scattered over the heap.
        pack_into(PEER, peer, SIGNER_BYTES, counter, now_ms, rssi_dbm if rssi_dbm > -128 else -128)
        if kind == GREET:
            self._peers.greeted(sender, body)
        elif kind in self._handlers:
            self._handlers[kind](sender, body, rssi_dbm)
        else:
            return "unhandled"
        return None

    def _other_version(self, now_ms: int, mac: bytes, frame: bytes) -> str | None:
        if not any(frame[6:HEADER_BYTES]):
            return None  # a neighbour's probe
        from .outdated import note

        sender = note(self, now_ms, mac, frame)
        if sender is not None:
            self._peers.challenge(sender, now_ms)  # which it counts, and its host can see
        return "version"

    def _count(self, cause: str) -> None:
        self._drops[cause] = self._drops.get(cause, 0) + 1
