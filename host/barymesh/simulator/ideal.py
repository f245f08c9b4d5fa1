"""A link that loses nothing, for networks too large to simulate reception by reception.

The nodes run in lockstep and get each other's messages directly. Every frame that the real link
would send for them on a perfect channel is still encoded, encrypted and counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from struct import pack
from typing import TYPE_CHECKING, Any

from barymesh.simulator.air import MEAN_WAIT_US, Air, Radio, airtime_us
from barymesh.simulator.board import Board
from barymesh.simulator.cipher import Cipher

if TYPE_CHECKING:
    from barynode.hints import Json, Talk


class Lockstep:
    """Runs the rounds of all `IdealRounds` of one network."""

    def __init__(self, air: Air, key: bytes) -> None:
        from barynode.link import frames, mailbox

        self.air = air
        self.frames, self.mailbox = frames, mailbox
        self.seal = frames.Seal(key, Cipher)
        self.members: dict[Radio, IdealRounds] = {}
        self._runs = 0

    def start(self, starter: Radio, job: bytes) -> int:
        self._runs += 1
        reached, seen = [starter], {starter}
        for radio in reached:
            fresh = [r for r in radio.listeners if r not in seen and self.members[r].board.node]
            seen.update(fresh)
            reached += fresh
        members = [self.members[radio] for radio in reached]
        for member in members:
            member.join(self._runs, job)
        self._exchange(members, self._runs)
        return self._runs

    def _exchange(self, members: list[IdealRounds], run: int) -> None:
        members = [m for m in members if m.is_in(run)]
        if not members:
            return
        said = {member.address: member.message for member in members}
        # The round lasts as long as the busiest receiver needs to hear all that is in earshot.
        spent_us = {member.board.radio: member.transmit() for member in members}
        heard = (
            own + sum([spent_us.get(r, 0) for r in at.listeners]) for at, own in spent_us.items()
        )

        def deliver() -> None:
            for member in members:
                if member.is_in(run):
                    member.advance(said)
            self._exchange(members, run)

        self.air.clock.after(max(heard) / 1e6, deliver)


class IdealRounds:
    """Stands where a node's `Rounds` would."""

    def __init__(self, lockstep: Lockstep, board: Board, node: Any) -> None:
        self.board = board
        self.address: int = node.address
        self.state = "idle"
        self.run = self.round = 0
        self.message = b""
        self._lockstep = lockstep
        self._node = node
        self._talk: Talk[Json]
        self._peers: Sequence[int] = ()
        self._label = b""
        self._exception: str | None = None
        self._frames = self._bytes = self._started_ms = self._elapsed_ms = 0
        lockstep.members[board.radio] = self

    def start(self, job: bytes) -> int:
        return self._lockstep.start(self.board.radio, job)

    def poll(self, now_ms: int) -> int:
        return 60_000

    def lag_ms(self) -> int:
        return 0

    def report(self) -> Json:
        return {
            "state": self.state,
            "run": self.run,
            "attempt": 0,
            "round": self.round,
            "rounds": self.round,
            "frames": self._frames,
            "bytes": self._bytes,
            "elapsed_ms": self._elapsed_ms,
            "shunned": [],
            "errors": int(self._exception is not None),
            "exception": self._exception,
        }

    def is_in(self, run: int) -> bool:
        return self.state == "running" and self.run == run and self.board.node is self._node

    def join(self, run: int, job: bytes) -> None:
        self.run, self.round, self._label = run, 0, pack("<HB", run & 0xFFFF, 0) + job
        self._frames = self._bytes = self._elapsed_ms = 0
        self._started_ms, self._exception = self.board.now_ms(), None
        self._mailbox = self._lockstep.mailbox.Mailbox(self.address)
        self._enter("running")
        try:
            self._talk, self._peers = self._node.begin(job)
            self._post(next(self._talk))
        except Exception as error:
            self._fail(error)

    def advance(self, said: dict[int, bytes]) -> None:
        self._elapsed_ms = self.board.now_ms() - self._started_ms
        self.round += 1
        try:
            # As on the real link, only the opening rounds can do without a peer.
            if self.round <= 2:
                self._post(self._talk.send([said.get(peer, b"") for peer in self._peers]))
            else:
                self._post(self._talk.send([said[peer] for peer in self._peers]))
        except StopIteration as stop:
            self._node.finish(stop.value)
            self._enter("done")
        except Exception as error:
            self._fail(error)

    def transmit(self) -> int:
        """Encode and count this round's frames. Returns the microseconds they would take."""
        lockstep, spent_us = self._lockstep, 0
        head = pack(lockstep.mailbox.HEAD, self._label, 0, self.round, 0)
        signer = self._node.link.life
        while self._mailbox.due:
            body = head + self._mailbox.records(lockstep.mailbox.ROOM_BYTES)
            self._frames += 1
            frame = lockstep.seal.wrap(
                signer, lockstep.frames.ROUND, self.address, self._frames, body
            )
            self._bytes += len(frame)
            lockstep.air.count(frame)
            spent_us += airtime_us(len(frame), self.board.rate_mbps) + MEAN_WAIT_US
        return spent_us

    def _post(self, message: bytes) -> None:
        self._mailbox.take()
        self._mailbox.post(message, ())
        self.message = bytes(message)

    def _fail(self, error: Exception) -> None:
        self._exception = repr(error)
        self._enter("failed")

    def _enter(self, state: str) -> None:
        self.state = state
        self.board.run()
