"""Reliable rounds: each neighbour's message, exactly once and in order, or else a fresh start.

A run is one job carried out by everyone in earshot. Who takes part is settled in round 0. Should
that change later, the run starts over as its next attempt, so no method has to cope with it.
"""

from struct import pack, unpack_from

from .frames import ROUND
from .link import IDLE_MS
from .mailbox import FINISHED, HEAD, HEAD_BYTES, ROOM_BYTES, Mailbox
from .pace import Pace
from .peers import NEVER_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from ..hints import Json, Port, Talk
    from .link import Link

    Begin = Callable[[bytes], tuple[Talk[Any], Sequence[int]]]

_MAX_ATTEMPTS = 20
_MAX_STRIKES = 3  # restarts that one peer may cause before it is shunned
_MAX_ERRORS = 2  # exceptions from the generator before this node sits the run out
_MAX_ASKS = 16
_ANNOUNCEMENTS = 5  # frames by which a node with no peers passes the run on
_SHARE_MS = 6  # of the window for each neighbour, and 1 ms more for each 50 bytes
_LEAST_TENTHS = 4  # of the window: still more than the airtime of one frame from each neighbour
_TURN_MS = 4  # between the answers to one ask, whose senders may not sense each other


class Rounds:
    def __init__(
        self, link: "Link", port: "Port", begin: "Begin", finish: "Callable[[Any], None]"
    ) -> None:
        self.state = "idle"
        self.run = self.attempt = self.round = 0
        self._link = link
        self._port = port
        self._begin = begin
        self._finish = finish
        self._job = self._label = b""  # the label names run, attempt and job in every frame
        self._insist = False  # started here, and not yet defended against an older run
        self._talk: Talk[Any] | None = None
        self._peers: Sequence[int] = ()
        self._mailbox = Mailbox(link.address)
        self._absent: list[int] = []  # given up on in round 0
        self._window_ms = 100  # over which the neighbours spread their frames
        self._send_ms: int | None = None
        self._pace = Pace()
        self._began_ms: int | None = None  # computing, until the next poll
        self._joined = False  # since the last poll
        self._round_ms = self._asked_ms = 0  # when this round opened; its last ask, from then
        self._ask_ms = self._asks = 0
        self._offset_ms = 0  # keeps apart the asks of nodes that wait for the same peer
        self._ahead: set[int] = set()  # lacking peers that have gone on, and so are listening
        self._announce = False  # a neighbour is in an older run, and must hear of this one
        self._strikes: dict[int, int] = {}
        self._error: str | None = None
        self._errors = self._rounds = self._frames = self._bytes = self._elapsed_ms = 0
        self._opened = 0, 0, 0  # the clock and the link's counters when the run began
        link.on(ROUND, self._hear)

    def start(self, job: bytes) -> int:
        """Start a run, which spreads by radio and displaces any other. Returns its number."""
        self._join((self.run or self._port.random_below(4096)) % 0xFFFF + 1, 0, job)
        self._insist = True
        return self.run

    def report(self) -> "Json":
        if self.state == "running":
            self._account()
        return {
            "state": self.state,
            "run": self.run,
            "attempt": self.attempt,
            "round": self.round,
            "rounds": self._rounds,
            "frames": self._frames,
            "bytes": self._bytes,
            "elapsed_ms": self._elapsed_ms,
            "shunned": self._shunned(),
            "errors": self._errors,
            "exception": self._error,
        }

    def lag_ms(self) -> int:
        """How long a neighbour may be deaf because it computes."""
        lag_ms = self._pace.lag_ms
        return lag_ms if self._talk or self._port.now_ms() < self._round_ms + 4 * lag_ms else 0

    def poll(self, now_ms: int) -> int:
        """Advance, send or ask, as is due. Returns the ms until the next poll is needed."""
        if self._joined:  # this poll has computed round 0, which the next one times
            self._joined = False
            return 0
        if self._began_ms is not None:
            now_ms = self._open_round(self._began_ms)
        mailbox = self._mailbox
        # Sending comes before computing, which on a board can keep the neighbours waiting.
        try:
            if self._talk and (mailbox.lacking or not self._peers) and now_ms >= self._ask_at_ms():
                self._send(now_ms, True)
            elif self._send_ms is not None and now_ms >= self._send_ms:
                if mailbox.due or self._announce:
                    self._send(now_ms, False)
                else:
                    self._send_ms = None
        except MemoryError as error:  # the method has left no room for a frame
            self._abort(error)
            return 0
        next_ms = now_ms + IDLE_MS
        if self._talk:
            if mailbox.lacking or not (self._peers or self.round or self._asks >= _ANNOUNCEMENTS):
                if now_ms >= self._round_ms + self._patience_ms():
                    self._give_up()
                    return 0
                next_ms = self._ask_ms if now_ms < self._ask_ms else self._ask_at_ms()
            elif mailbox.due and (self._send_ms or now_ms) - now_ms < self._pace.busy_ms:
                self._send_ms = now_ms  # all the others have spoken, and wait for this node
            else:
                self._advance()
                return 0
        if self._send_ms is not None and self._send_ms < next_ms:
            next_ms = self._send_ms
        return next_ms - now_ms

    # Runs and attempts

    def _join(self, run: int, attempt: int, job: bytes) -> None:
        if run != self.run:
            self._strikes, self._error, self._insist = {}, None, False
            self._errors = 0
            # A run that only changes its number, as when two starters meet, keeps its costs.
            if self.state != "running" or job != self._job:
                self._rounds = 0
                self._opened = self._port.now_ms(), self._link.sent_frames, self._link.sent_bytes
        self.state, self.run, self.attempt, self._job = "running", run, attempt, job
        self._label = pack("<HB", run, attempt) + job
        self._talk = None  # frees the last attempt's memory before the next one takes its own
        self._mailbox = Mailbox(self._link.address)
        self._link.rebooted, self._absent, self._joined = [], [], True
        self._advance()

    def _restart(self, culprits: "Sequence[int]") -> None:
        for peer in culprits:
            self._strikes[peer] = self._strikes.get(peer, 0) + 1
        if self.attempt + 1 < _MAX_ATTEMPTS and self._errors < _MAX_ERRORS:
            self._join(self.run, self.attempt + 1, self._job)
        elif self.state == "running":
            self._stop("failed")

    def _abort(self, error: Exception) -> None:
        self.state, self._talk = "running", None
        self._errors, self._error = self._errors + 1, repr(error)
        self._port.record_exception(error)
        self._restart(())

    def _stop(self, state: str) -> None:
        self.state, self._talk = state, None
        self._account()
        if state == "failed":
            self._mailbox, self._send_ms = Mailbox(self._link.address), None

    def _shunned(self) -> list[int]:
        return [peer for peer, strikes in self._strikes.items() if strikes >= _MAX_STRIKES]

    def _meet(self, label: bytes, their_round: int, finished: int) -> None:
        """A frame of another run or attempt: join it, outbid it or let its sender know."""
        run, attempt = unpack_from("<HB", label)
        job = label[3:]
        if run == self.run:
            newer = (attempt, job) > (self.attempt, self._job)
        else:
            newer = not self.run or (run - self.run) & 0xFFFF < 0x8000
        if not newer:
            if not finished and self.state != "failed":
                self._announce = True
                self._send_within(10)
        elif self._talk and run != self.run and self._predates(run, job, their_round, finished):
            self._join(run % 0xFFFF + 1, 0, self._job)
        elif self.state != "failed" if run == self.run else not finished:
            self._join(run, attempt, job)

    def _predates(self, run: int, job: bytes, their_round: int, finished: int) -> bool:
        """Whether a higher run is in fact older, this one's starter having forgotten it."""
        if finished:
            return not self.round
        successor = self.round > 0 and run == self.run % 0xFFFF + 1
        return self._insist and not successor and (their_round > 0 or job != self._job)

    # Rounds

    def _advance(self) -> None:
        mailbox, self._began_ms = self._mailbox, self._port.now_ms()
        inbox = mailbox.take()
        self.round = mailbox.round
        try:
            if self._talk:
                self._rounds += 1
                try:
                    message = self._talk.send(inbox)
                except StopIteration as stop:
                    self._stop("done")
                    self._finish(stop.value)
                    return
            else:
                self._talk, self._peers = self._begin(self._job)
                message = next(self._talk)
            mailbox.post(message, self._peers)
        except Exception as error:  # a method's bug or a lack of memory must not stop the node
            self._abort(error)
            return
        if not self.round:
            for peer in self._shunned():
                mailbox.ignore(peer)
        crowd = max(self._link.crowd(), len(self._peers)) + 2
        self._window_ms = crowd * (50 * _SHARE_MS + len(message)) // 50
        self._asks = self._ask_ms = self._asked_ms = 0
        self._ahead.clear()

    def _open_round(self, began_ms: int) -> int:
        """Set the round's timers, now that the board is back from computing. Returns the time."""
        self._round_ms = now_ms = self._port.now_ms()
        self._began_ms = None
        self._pace.time(now_ms - began_ms)
        self._offset_ms = self._jitter_ms(10)
        if self._mailbox.due:
            # Computing has taken the place of some of the wait, but ends alike on every board.
            self._send_within(max(_LEAST_TENTHS, 10 - 10 * self._pace.busy_ms // self._window_ms))
        if not self._ahead:
            self._put_off_asking(now_ms, 13)
        return now_ms

    def _give_up(self) -> None:
        lacking = list(self._mailbox.lacking)
        if self.round:
            # A peer that is only held up by another keeps asking, and is not to blame.
            silent_ms = self._pace.patience_ms(self.round, 0) // 2
            self._restart([p for p in lacking if self._link.silence_ms(p) > silent_ms])
        else:
            self._absent = lacking
            self._mailbox.lacking.clear()
            self._advance()

    def _hear(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        label, pace, their_round, asks = unpack_from(HEAD, body)
        finished = asks & FINISHED
        if label != self._label:
            self._meet(label, their_round, finished)
        if label != self._label or self.state == "failed":
            return
        if sender in self._peers:
            rebooted = sender in self._link.rebooted
            # From round 2 on, both ends of a link wait for each other.
            adrift = self.round > 1 and their_round > self.round + 1
            if (rebooted or adrift) and self._strikes.get(sender, 0) < _MAX_STRIKES:
                self._restart((sender,))
                return
        if sender in self._absent:
            self._restart((sender,))
            return
        if their_round >= self.round:  # an older pace has not decayed yet
            self._pace.hear(pace)
        self._read(sender, body, their_round, asks - finished)

    # Pacing. Waits are in tenths of the window.

    def _read(self, sender: int, body: bytes, their_round: int, asks: int) -> None:
        mailbox, now_ms = self._mailbox, self._port.now_ms()
        if asks:
            place = mailbox.read_asks(body, asks, their_round)
            if place >= 0:
                self._send_ms = now_ms + _TURN_MS * place
            elif mailbox.due:
                self._send_within(5)
        if mailbox.read_records(body, HEAD_BYTES + 3 * asks, their_round):
            self._put_off_asking(now_ms, 6)
        if sender in mailbox.lacking:
            if their_round < self.round:
                self._put_off_asking(now_ms, 12)  # it has nothing to give yet
            elif self.round == 1 and their_round > 2:
                mailbox.ignore(sender)  # it has gone on without this node
            elif their_round > self.round:
                self._ahead.add(sender)
                self._ask_ms = min(self._ask_ms, now_ms + self._jitter_ms(5))

    def _patience_ms(self) -> int:
        return self._pace.patience_ms(self.round, self.attempt) + 4 * self._window_ms

    def _ask_at_ms(self) -> int:
        if not self._peers or (self._ahead and self._ahead & self._mailbox.lacking):
            return self._ask_ms
        earliest_ms = self._pace.next_ask_ms(self._asked_ms, self._patience_ms())
        return max(self._ask_ms, self._round_ms + earliest_ms + self._offset_ms)

    def _jitter_ms(self, tenths: int) -> int:
        return self._port.random_below(self._window_ms * tenths // 10 + 1)

    def _send_within(self, tenths: int) -> None:
        if self._send_ms is None:
            self._send_ms = self._port.now_ms() + self._jitter_ms(tenths)

    def _put_off_asking(self, now_ms: int, tenths: int) -> None:
        earliest_ms = now_ms + self._window_ms * tenths // 10
        if earliest_ms > self._ask_ms:
            self._ask_ms = earliest_ms + self._jitter_ms(5)

    def _send(self, now_ms: int, asking: bool) -> None:
        mailbox, silence_ms = self._mailbox, self._link.silence_ms
        # Other frames ask only in their spare room, and for peers that this node has never heard.
        records = b"" if asking else mailbox.records(ROOM_BYTES)
        wanted = [peer for peer in mailbox.lacking if asking or silence_ms(peer) == NEVER_MS]
        while len(wanted) > min(_MAX_ASKS, (ROOM_BYTES - len(records)) // 3):
            wanted.pop(self._port.random_below(len(wanted)))
        deaf_ms = self._pace.deaf_ms()
        asks = b"".join([mailbox.ask_for(peer, silence_ms(peer) > deaf_ms) for peer in wanted])
        if asking:
            records = mailbox.records(ROOM_BYTES - len(asks))
        flags = len(wanted) if self._talk else len(wanted) | FINISHED
        self._link.send(
            ROUND, pack(HEAD, self._label, self._pace.code, self.round, flags) + asks + records
        )
        self._send_ms, self._announce = None, False
        if mailbox.due:
            self._send_within(3)
        if asking:
            # Ever less often, or asks could crowd out their own answers.
            self._asks, self._asked_ms = self._asks + 1, now_ms - self._round_ms
            self._put_off_asking(now_ms, 8 + 5 * min(self._asks, 4))
        if not self._talk:
            self._account()

    def _account(self) -> None:
        self._elapsed_ms = self._port.now_ms() - self._opened[0]
        self._frames = self._link.sent_frames - self._opened[1]
        self._bytes = self._link.sent_bytes - self._opened[2]
