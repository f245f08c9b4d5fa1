"""When, within a round, a node speaks and when it asks for what it lacks.

Peers speak in the order of their addresses, a slot apart, so that on a clean channel a round takes
one frame from each. Asks wait for quiet, as on a busy channel they would cross their answers.
Repeats and waits follow the loss that the node sees. docs/protocol.md has the rules.
"""

from .mailbox import PART_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Port
    from .pace import Pace

_FRAME_US = 552  # the preamble, and the mean wait for a free channel
_FRAME_BYTES = 77  # around a message: Wi-Fi's headers and ours
_REMEMBERED_FRAMES = 256  # for the loss, which is then good to about 2 in 100
_UNSEEN_FRAMES = 32  # taken as heard, so that the first collision is not a lossy channel
_LOSSY_PERCENT = 7  # from here on, a second copy of each message is quicker than the asks
_JAMMED_PERCENT = 15  # from here on, the senders probably cannot sense each other
_STRETCH_PER_LOSS = 8  # per cent of a slot, for each per cent of loss that may be collisions
_CROSSING_SLOTS = 4  # for which a frame may sit in its sender's queue
_COLLIDED_PEERS = 4  # two collisions. If more peers are silent, they are just not ready
_LEAST_CAUTION = 4  # in quarters of the shortest wait before an ask
_MOST_CAUTION = 16
_MOST_BACKOFF = 6


class Turns:
    def __init__(self, port: "Port", pace: "Pace") -> None:
        self.send_ms: int | None = None  # when the next frame is due
        self.ask_ms: int | None = None  # None until this node has spoken
        self.asks = 0  # since something last came
        self.heard = self.missed = 0  # frames of peers, the older ones fading
        self.lossy = False
        self.opened_ms = self.patience_ms = 0  # when the round began, and how long it may last
        self._port = port
        self._pace = pace
        self._loss_percent = 0
        self._slot_us = 2000
        self._window_ms = 40  # in which every peer has a slot
        self._caution = 2 * _LEAST_CAUTION
        self._offset_ms = 0  # keeps apart the asks of nodes that lack the same message
        self._most_lost = 0  # peers, that loss can explain
        self._spoke_ms = 0
        self._slow_ms = 0  # the earliest ask, if a peer may be computing
        self._overtaken = False  # a lacking peer has gone on, so its message was surely lost

    def close(self) -> None:
        """The node starts to compute."""
        self.ask_ms, self._overtaken = None, False
        self.asks = 0
        self._loss_percent = 100 * self.missed // (self.heard + self.missed + _UNSEEN_FRAMES)
        self.lossy = self._loss_percent >= _LOSSY_PERCENT
        if self.heard > _REMEMBERED_FRAMES:
            self.heard, self.missed = self.heard * 3 // 4, self.missed * 3 // 4

    def size(self, message_bytes: int, peers: int, crowd: int) -> None:
        """Fit the slots to messages like this node's. All the `crowd` in earshot need theirs."""
        frames = 1 + message_bytes // (PART_BYTES + 1)
        bits = 8 * (frames * _FRAME_BYTES + message_bytes)
        air_us = frames * _FRAME_US + bits // self._port.rate_mbps
        # A little loss is collisions, which room cures. It does not cure a lossy channel.
        colliding = max(0, self._loss_percent - (_JAMMED_PERCENT if self.lossy else 0))
        slot_us = air_us * (100 + _STRETCH_PER_LOSS * colliding) // 100
        self._slot_us = slot_us * (max(crowd, peers) + 1) // (peers + 1)
        self._window_ms = self._slots_ms(peers + 2)
        self._most_lost = _COLLIDED_PEERS + 2 * peers * self._loss_percent // 100

    def open(self, now_ms: int, rank: int, unheard: int, patience_ms: int) -> None:
        """The node has computed. `rank` peers come before it, of which `unheard` are to speak."""
        self.opened_ms, self.patience_ms = now_ms, patience_ms + 12 * self._window_ms
        self._slow_ms = now_ms + self._pace.next_ask_ms(0, self.patience_ms)
        self.send_ms = now_ms + self._slots_ms(2 * unheard if self.lossy else unheard)
        if unheard and self._loss_percent > _JAMMED_PERCENT:
            self.send_ms += self._jitter_ms(50)  # or the same two would collide in every round
        self._offset_ms = self._slots_ms(rank) * self._caution // 8 + self._jitter_ms(10)

    def send_in(self, slots: int) -> None:
        at_ms = self._port.now_ms() + self._slots_ms(slots)
        if self.send_ms is None or at_ms < self.send_ms:
            self.send_ms = at_ms

    def send_sometime(self) -> None:
        """For what many may have to say: the first to say it spares the rest."""
        if self.send_ms is None:
            self.send_ms = self._port.now_ms() + self._jitter_ms(150)

    def spoke(self, now_ms: int, lacking: list[int]) -> None:
        """This node has sent its own message, or a part of it."""
        self._spoke_ms = now_ms
        if self.ask_ms is None:
            self._plan_ask(now_ms, lacking)

    def crossed(self, now_ms: int) -> bool:
        """Whether an ask for this node's message may be older than the message."""
        return self.ask_ms is None or now_ms < self._spoke_ms + self._slots_ms(_CROSSING_SLOTS)

    def gained(self, now_ms: int, lacking: list[int], never_lost: bool) -> None:
        """Something that was lacking has come."""
        if self.asks:
            caution = self._caution + (1 if never_lost else -2)
            self._caution = max(_LEAST_CAUTION, min(_MOST_CAUTION, caution))
        self.asks, self._overtaken = 0, False
        if self.ask_ms is not None:
            self._plan_ask(now_ms, lacking)

    def asked(self, now_ms: int, lacking: list[int]) -> None:
        """This node has asked, or another has asked for all that it lacks."""
        if self.ask_ms is not None:
            self.asks += 1
            next_ms = self._pace.next_ask_ms(now_ms - self.opened_ms, self.patience_ms)
            self._slow_ms = self.opened_ms + next_ms
            self._plan_ask(now_ms, lacking)

    def overheard(self, now_ms: int) -> None:
        if self.ask_ms is not None:
            quiet_ms = now_ms + self._slots_ms(1)
            if self.ask_ms < quiet_ms:
                self.ask_ms = quiet_ms + self._jitter_ms(20)

    def peer_behind(self, now_ms: int) -> None:
        """A lacking peer is still in the round before, and has nothing to give yet."""
        if self.ask_ms is not None and not self._overtaken:
            self.ask_ms = max(self.ask_ms, now_ms + self._window_ms + self._pace.lag_ms)

    def peer_ahead(self, now_ms: int) -> None:
        self._overtaken = True
        if self.ask_ms is not None:
            self.ask_ms = min(self.ask_ms, now_ms + self._jitter_ms(20))

    def _plan_ask(self, now_ms: int, lacking: list[int]) -> None:
        count = len(lacking)
        at_ms = now_ms + (2 + count) * self._caution * self._slot_us // 4000
        if self.asks:
            backoff = min(self.asks, _MOST_BACKOFF)
            at_ms += (backoff - 1) * self._window_ms // 2 + self._jitter_ms(20 * backoff)
        if (count > self._most_lost or 3 * self.asks > self._loss_percent) and not self._overtaken:
            at_ms = max(at_ms, self._slow_ms)
        self.ask_ms = at_ms + self._offset_ms

    def _slots_ms(self, count: int) -> int:
        return (count * self._slot_us + 500) // 1000

    def _jitter_ms(self, percent: int) -> int:
        """A random time, up to this share of the window."""
        return self._port.random_below(self._window_ms * percent // 100 + 1)
