"""The boards of one update: asking them, and noting which are left behind and why."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from barymesh.errors import InputError
from barymesh.fleet.gateway import Gateway
from barymesh.survey.network import Json, Progress

SILENT = "It does not answer. Check its power and its distance from the rest, and run this again."
_BY_USB = "Run 'barymesh flash' on it once."

# By the refusal or the state that a board replies with.
TROUBLE = {
    "unknown": f"Its firmware cannot be updated by radio. {_BY_USB}",
    "unfit": f"It holds the firmware as source, or lacks the switch. {_BY_USB}",
    "invalid": f"Its firmware takes updates in another format. {_BY_USB}",
    "older": "It runs a later release. To go back to this one, give --allow-older.",
    "memory": "It ran out of memory. Run this again when no survey is under way.",
    "storage": "It could not write to its flash. Free some room on it, and run this again.",
    "damaged": "What it received failed the check, and was thrown away. Run this again.",
}

_AT_ONCE = 16  # so that progress shows, and a time in a command is still true when it arrives
_MOST_MISSES = 3  # calls in a row, each of which the gateway has tried six times


class Boards:
    def __init__(self, gateway: Gateway, progress: Progress | None) -> None:
        self.gateway = gateway
        self.say = progress or (lambda text: None)
        self.addresses = gateway.discover()
        self.plugged_in: int = gateway.hello()["address"]
        if self.plugged_in not in self.addresses.values():
            raise InputError(" ".join(["plug in another board.", *gateway.warnings]))
        self.replies: dict[int, Json] = {}  # each one's latest that has a state
        self.behind: dict[int, str] = {}
        self._misses: dict[int, int] = {}

    def ask(self, address: int, step: str, **arguments: object) -> Json | None:
        """None if the board is silent or in trouble. One that stays so is left behind."""
        return next(self.ask_each([address], step, lambda _: arguments))[1]

    def ask_each(
        self, addresses: Sequence[int], step: str, arguments: Callable[[int], Json] = lambda _: {}
    ) -> Iterator[tuple[int, Json | None]]:
        """As `ask`, with several calls under way at once."""
        for start in range(0, len(addresses), _AT_ONCE):
            batch = addresses[start : start + _AT_ONCE]
            commands = {a: {"do": "update", "step": step, **arguments(a)} for a in batch}
            replies = self.gateway.call_all(commands)
            yield from [(address, self._judge(address, replies.get(address))) for address in batch]

    def _judge(self, address: int, reply: Json | None) -> Json | None:
        if reply is None:
            self._miss(address, SILENT)
            return None
        code = reply.get("error", reply.get("state"))
        if code == "signature":  # and so would every board that the gateway can reach
            raise InputError(
                "the boards hold another key than the project's, and refuse its updates. Name "
                "their project file with --project, or write it again with 'barymesh recover'."
            )
        if code == "memory":
            self._miss(address, TROUBLE[code])
            return None
        self._misses[address] = 0
        if "state" in reply:
            self.replies[address] = reply
        if code in TROUBLE or "error" in reply:
            self.behind[address] = TROUBLE.get(str(code), f"It answered {code!r}. {_BY_USB}")
            return None
        return reply

    def state(self, address: int) -> str | None:
        return self.replies.get(address, {}).get("state")

    def present(self, addresses: Iterable[int]) -> list[int]:
        """Those that are not left behind, nearest first."""
        hops = {a: self.gateway.hops(a) for a in addresses if a not in self.behind}
        return sorted(hops, key=lambda a: (hops[a] is None, hops[a] or 0, a))

    def now_s(self) -> float:
        return self.gateway.now_s()

    def allow_s(self, board_s: float) -> float:
        """The host's time for so much of a board's."""
        return board_s * self.gateway.stretch

    def pause(self, board_s: float) -> None:
        self.gateway.wait(self.allow_s(board_s))

    def _miss(self, address: int, why: str) -> None:
        self._misses[address] = self._misses.get(address, 0) + 1
        if self._misses[address] >= _MOST_MISSES:
            self.behind[address] = why
