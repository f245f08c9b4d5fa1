"""Reliable rounds: each neighbour's message, exactly once and in order, or else a fresh start.

A run is one job carried out by everyone in earshot. Who takes part is settled in round 0. Should
that change later, the run starts over as its next attempt, so no method has to cope with it.
"""

from struct import pack, unpack_from

from .frames import ROUND
from .link import IDLE_MS
from .mailbox import FINISHED, HEAD, HEAD_BYTES, PACE_AT, ROOM_BYTES, ROUND_AT, Mailbox
from .pace import Pace
from .turns import Turns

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
_NO_RUN = b"\0\0\0\0\0\0"  # runs count from 1
_HELPER_TRIES = 2
_NEXT_FRAME_MS = 2  # about the airtime of the last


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
        self._job = b""
        self._label = _NO_RUN  # names run, attempt and job in every frame
        self._insist = False  # started here, and not yet defended against an older run
        self._talk: Talk[Any] | None = None
        self._peers: Sequence[int] = ()
        self._mailbox = Mailbox(link.address)
        self._absent: list[int] = []  # given up on in round 0
        self._pace = Pace()
        self._turns = Turns(port, self._pace)
        self._helper = 0  # the last peer heard in this round, which is likely to be listening
        self._began_ms: int | None = None  # computing, until the next poll
        self._joined = False  # since the last poll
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
        return (
            lag_ms if self._talk or self._port.now_ms() < self._turns.opened_ms + 4 * lag_ms else 0
        )

    def poll(self, now_ms: int) -> int:
        """Advance, send or ask, as is due. Returns the ms until the next poll is needed."""
        if self._joined:  # this poll has computed round 0, which the next one times
            self._joined = False
            return 0
        if self._began_ms is not None:
            now_ms = self._open_round(self._began_ms)
        mailbox, turns = self._mailbox, self._turns
        # A node with no peers asks for nothing, and so passes the run on.
        waiting = self._talk and (
            mailbox.lacking or not (self._peers or self.round or turns.asks >= _ANNOUNCEMENTS)
        )
        try:
            if waiting and turns.ask_ms is not None and now_ms >= turns.ask_ms:
                self._send(True)
            elif turns.send_ms is not None and now_ms >= turns.send_ms:
                turns.send_ms = None
                if mailbox.due or self._announce:
                    self._send(False)
        except MemoryError as error:  # the method has left no room for a frame
            self._abort(error)
            return 0
        next_ms = now_ms + IDLE_MS if turns.send_ms is None else turns.send_ms
        if waiting:
            end_ms = turns.opened_ms + turns.patience_ms
            if now_ms >= end_ms:
                self._give_up()
                return 0
            if turns.ask_ms is not None and turns.ask_ms < next_ms:
                next_ms = turns.ask_ms
        elif self._talk:
            # Sending comes before computing, which on a board keeps the neighbours waiting.
            if mailbox.owes_own():
                turns.send_ms = next_ms = now_ms
            elif turns.send_ms is None or not mailbox.due:
                self._advance()
                return 0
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
            self._mailbox, self._turns.send_ms = Mailbox(self._link.address), None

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
                self._turns.send_sometime()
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
        self.round, self._helper = mailbox.round, 0
        self._turns.close()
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
            mailbox.post(message, self._peers, self._turns.lossy)
        except Exception as error:  # a method's bug or a lack of memory must not stop the node
            self._abort(error)
            return
        if not self.round:
            for peer in self._shunned():
                mailbox.ignore(peer)
        self._turns.size(len(message), len(self._peers), self._link.crowd())

    def _open_round(self, began_ms: int) -> int:
        """Set the round's timers, now that the board is back from computing. Returns the time."""
        now_ms, self._began_ms = self._port.now_ms(), None
        self._pace.time(now_ms - began_ms)
        address, patience_ms = self._link.address, self._pace.patience_ms(self.round, self.attempt)
        rank, unheard = _below(self._peers, address), _below(self._mailbox.lacking, address)
        self._turns.open(now_ms, rank, unheard, patience_ms)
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
        # This runs for every frame, so it spares what calls and garbage it can.
        their_round, asks = unpack_from("<I", body, ROUND_AT)[0], body[HEAD_BYTES - 1]
        if not body.startswith(self._label):
            self._meet(body[:PACE_AT], their_round, asks & FINISHED)
            if not body.startswith(self._label):
                return
        if self.state == "failed":
            return
        link, turns, mailbox = self._link, self._turns, self._mailbox
        lacked = sender in mailbox.lacking
        if lacked or sender in self._peers:
            # From round 2 on, both ends of a link wait for each other.
            adrift = their_round > self.round + 1 and self.round > 1
            if (adrift or sender in link.rebooted) and self._strikes.get(sender, 0) < _MAX_STRIKES:
                self._restart((sender,))
                return
            turns.heard += 1
            if link.missed:  # a long gap is one spell of deafness, which no repeat cures
                turns.missed += min(link.missed, 2)
        if sender in self._absent:
            self._restart((sender,))
            return
        if body[PACE_AT] > self._pace.code and their_round >= self.round:  # else not decayed yet
            self._pace.hear(body[PACE_AT])
        end, now_ms = HEAD_BYTES + 3 * (asks & ~FINISHED), link.polled_ms
        gained = mailbox.read_records(body, end, their_round)
        still_lacked = lacked and sender in mailbox.lacking
        if gained:
            turns.gained(now_ms, mailbox.lacking, lacked and not (still_lacked or link.missed))
        else:
            turns.overheard(now_ms)
        if end > HEAD_BYTES:
            self._hear_asks(body, end, their_round, gained)
        if their_round == self.round:
            self._helper = sender
        elif still_lacked:
            if their_round < self.round:
                turns.peer_behind(now_ms)
            elif self.round == 1 and their_round > 2:
                mailbox.ignore(sender)  # it has gone on without this node
            else:
                turns.peer_ahead(now_ms)

    def _hear_asks(self, body: bytes, end: int, their_round: int, gained: bool) -> None:
        mailbox, turns, now_ms = self._mailbox, self._turns, self._link.polled_ms
        if not gained and their_round == self.round and mailbox.asks_for_all_lacking(body, end):
            turns.asked(now_ms, mailbox.lacking)
        place = mailbox.read_asks(body, end, their_round, turns.crossed(now_ms), turns.lossy)
        if place >= 0:
            turns.send_in(place)
        elif mailbox.due:
            turns.send_sometime()

    def _send(self, asking: bool) -> None:
        mailbox, turns = self._mailbox, self._turns
        speaking = mailbox.owes_own()
        if asking:
            if not (turns.asks or turns.lossy):
                mailbox.offer_own()  # of two frames that collided, each sender lacks the other
            asks = self._asks(mailbox.lacking, ROOM_BYTES)
            records = mailbox.records(ROOM_BYTES - len(asks))
        else:
            # Spare room asks for the peers that this node has never heard.
            records = mailbox.records(ROOM_BYTES)
            asks = self._asks(self._link.strangers(mailbox.lacking), ROOM_BYTES - len(records))
        flags = len(asks) // 3 | (0 if self._talk else FINISHED)
        head = pack(HEAD, self._label, self._pace.code, self.round, flags)
        self._link.send(ROUND, head + asks + records)
        now_ms, self._announce = self._port.now_ms(), False
        turns.send_ms = now_ms + _NEXT_FRAME_MS if mailbox.due else None
        if speaking:
            turns.spoke(now_ms, mailbox.lacking)
        if asking:
            turns.asked(now_ms, mailbox.lacking)
        if not self._talk:
            self._account()

    def _asks(self, peers: list[int], room: int) -> bytes:
        most = min(_MAX_ASKS, room // 3 - 1)
        if not peers or most < 1:
            return b""
        peers = peers[:]
        while len(peers) > most:
            peers.pop(self._port.random_below(len(peers)))
        deaf_ms, turns = self._pace.deaf_ms(), self._turns
        deaf = [peer for peer in peers if self._link.silence_ms(peer) > deaf_ms]
        asks = [self._mailbox.ask_for(peer, peer in deaf) for peer in peers]
        # With no helper named, everyone who can relays for a deaf link.
        if self._helper and (turns.asks < _HELPER_TRIES if deaf else turns.lossy):
            asks.insert(0, pack("<HB", self._helper, 0))
        return b"".join(asks)

    def _account(self) -> None:
        self._elapsed_ms = self._port.now_ms() - self._opened[0]
        self._frames = self._link.sent_frames - self._opened[1]
        self._bytes = self._link.sent_bytes - self._opened[2]


def _below(addresses: "Sequence[int]", address: int) -> int:
    count = 0
    for other in addresses:
        if other < address:
            count += 1
    return count
