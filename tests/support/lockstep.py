"""The firmware's generators in perfect rounds, with no link beneath them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from barynode.hints import Talk

_T = TypeVar("_T")


def run_lockstep(
    talks: Mapping[int, Talk[_T]],
    peers: Mapping[int, Sequence[int]],
    on_round: Callable[[Mapping[int, bytes]], None] | None = None,
) -> dict[int, _T]:
    """Drive one generator per address to its end; `on_round` sees each round's broadcasts.

    A generator may narrow its own list in `peers` between rounds. Absent peers say b"".
    """
    results: dict[int, _T] = {}
    inboxes: dict[int, list[bytes] | None] = dict.fromkeys(talks)
    while True:
        said: dict[int, bytes] = {}
        for address, inbox in inboxes.items():
            try:
                talk = talks[address]
                said[address] = next(talk) if inbox is None else talk.send(inbox)
            except StopIteration as stop:
                results[address] = stop.value
        if not said:
            return results
        if on_round:
            on_round(said)
        inboxes = {address: [said.get(peer, b"") for peer in peers[address]] for address in said}
