"""Adds up what the nodes send, from counters in their replies and from the host's own packets."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from barymesh.survey.network import Json
from barynode.control import packet
from barynode.link.frames import HEADER_BYTES, TAG_BYTES

_ACK_BYTES = HEADER_BYTES + packet.HEADER_BYTES + TAG_BYTES

Counts = tuple[int, int, int]  # frames sent, bytes sent, frames lost to a full receive ring
_NONE: Counts = (0, 0, 0)


def _plus(a: Counts, b: Counts, sign: int = 1) -> Counts:
    return a[0] + sign * b[0], a[1] + sign * b[1], a[2] + sign * b[2]


@dataclass
class _Account:
    total: Counts = _NONE
    routed: Counts = _NONE  # the part of the total that is the host's estimate
    life: object = None  # the boot that `reading` belongs to
    reading: Counts = _NONE
    runs: dict[int, Counts] = field(default_factory=dict)  # of firmware with no counters


class Traffic:
    """Each reading of a node's counters replaces the estimate made since the one before."""

    def __init__(self) -> None:
        self._accounts: defaultdict[int, _Account] = defaultdict(_Account)
        self._started = self._running = False  # a run of this host's

    def total(self) -> Counts:
        total = _NONE
        for account in self._accounts.values():
            total = _plus(total, account.total)
        return total

    def routed(self, route: Sequence[int], ask_bytes: int, answer_bytes: int) -> None:
        """A packet went there and one came back, each acknowledged at every hop."""
        framing_bytes = 2 * _ACK_BYTES + 2 * len(route)
        for near, far in pairwise(route):
            for address, body_bytes in ((near, ask_bytes), (far, answer_bytes)):
                account = self._accounts[address]
                # A node with no counters includes these frames in those of its run.
                if account.life is not None or not self._running:
                    sent = 2, framing_bytes + body_bytes, 0
                    account.total = _plus(account.total, sent)
                    account.routed = _plus(account.routed, sent)

    def estimate(self, address: int) -> Counts:
        """To be taken before a call, and handed to `replied`."""
        return self._accounts[address].routed

    def replied(self, address: int, command: Json, reply: Json, before: Counts) -> None:
        account = self._accounts[address]
        if command.get("do") == "start":
            self._started = self._running = True
        elif reply.get("state") in ("done", "failed"):
            self._running = False
        match reply:
            case {"traffic": [life, int(frames), int(size), int(dropped)]}:
                self._read(account, life, (frames, size, dropped), before)
            case {"job": _, "run": int(run), "frames": int(frames), "bytes": int(size)}:
                if self._started and account.life is None:
                    gain = _plus((frames, size, 0), account.runs.get(run, _NONE), -1)
                    account.runs[run] = frames, size, 0
                    if gain[0] > 0:  # else it has rebooted
                        account.total = _plus(account.total, gain)

    def _read(self, account: _Account, life: object, reading: Counts, before: Counts) -> None:
        during = _plus(account.routed, before, -1)
        if during[0]:  # it acknowledged the command before it read its counters
            during = _plus(during, (1, _ACK_BYTES, 0), -1)
        if life == account.life:
            gain = _plus(_plus(reading, account.reading, -1), account.routed, -1)
            account.total = _plus(account.total, _plus(gain, during))
        elif account.life is not None:
            # It has rebooted. Of what it sent before, only the estimate is left.
            account.total = _plus(account.total, reading)
        account.life, account.reading, account.routed = life, reading, during
