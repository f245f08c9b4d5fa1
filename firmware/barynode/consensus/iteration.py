"""Several computations in one broadcast, so that a sum along the tree costs no round of work."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Protocol, TypeVar

    from ..hints import Talk

    _T = TypeVar("_T")

    class Iteration(Protocol):
        """Something that improves with each round, for as long as it is given rounds."""

        def say(self) -> bytes:
            """Its part of this round's broadcast: equally long on every node."""

        def hear(self, inbox: list[bytes], start: int) -> None:
            """Take one step. Its part of each message begins at `start`."""


class _Remainders:
    """An inbox without the iterations' parts. A message is copied only if it is asked for."""

    def __init__(self, inbox: list[bytes], start: int) -> None:
        self._inbox, self._start = inbox, start

    def __getitem__(self, slot: int) -> bytes:
        return self._inbox[slot][self._start :]


def alongside(talk: "Talk[_T]", iterations: "Sequence[Iteration]") -> "Talk[_T]":
    """Run `talk` to its end, with each iteration taking one step in each of its rounds."""
    try:
        message = next(talk)
        while True:
            parts = [iteration.say() for iteration in iterations]
            inbox = yield b"".join(parts) + message
            start = 0
            for iteration, part in zip(iterations, parts):
                iteration.hear(inbox, start)
                start += len(part)
            message = talk.send(_Remainders(inbox, start))  # type: ignore[arg-type]
            # Stale stack slots would keep these on the heap beside the next round's messages.
            inbox.clear()
    except StopIteration as stop:
        result: _T = stop.value
        return result


def idle(rounds: int) -> "Talk[None]":
    for _ in range(rounds):
        yield b""


def records(parts: list[bytes], size: int) -> list[bytes]:
    """The distinct records of `size` bytes in these messages, sorted."""
    return sorted({part[at : at + size] for part in parts for at in range(0, len(part), size)})
