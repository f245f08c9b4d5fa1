"""Has boards try the version that they hold, and keep it once they answer through the network."""

from base64 import b64decode
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby

from barymesh.errors import DeviceError
from barymesh.fleet.build import crashes
from barymesh.fleet.update.boards import TROUBLE, Boards
from barymesh.fleet.update.spreading import Spreading
from barymesh.fleet.update.version import Version
from barymesh.survey.network import Json, Unreachable

_LEAST_TRIAL_S = 90  # a boot, the greetings, and the tries for a few boards that are silent
_MOST_TRIAL_S = 7200
_PASSES_PER_TRIAL = 4  # the host needs two: to switch the boards and to keep them
_BOOT_S = 5.0
_RECHECK_S = 30.0  # for a board that has rebooted to check its new version again
_PAUSE_S = 1.0

_NOT_SWITCHED = "It holds the new version, but did not switch to it. Run this again."
_UNCONFIRMED = (
    "It has not answered since it was told to switch. Unless it was told to keep the new version, "
    "it goes back by itself. Run this again to see."
)
_WENT_BACK = "It tried the new version and went back"


class Trial:
    def __init__(self, boards: Boards, version: Version, pass_s: float) -> None:
        """`pass_s` is how long it took to ask every board something."""
        self.kept: set[int] = set()
        self._boards, self._version, self._pass_s = boards, version, pass_s
        self._trial_s = min(_MOST_TRIAL_S, round(_LEAST_TRIAL_S + _PASSES_PER_TRIAL * pass_s))
        self._restart_s = 0.0

    def switch(self, ready: list[int], spreading: Spreading) -> list[int]:
        """Farthest first, as a board that reboots relays nothing. Returns those that may have."""
        boards = self._boards
        switched: list[int] = []
        hops = {address: boards.gateway.hops(address) for address in boards.present(ready)}
        for _, ring in groupby(reversed(hops), hops.get):
            boards.say(f"switching: {len(switched)} of {len(ready)} boards")
            switched += self._switch(list(ring), spreading)
        if switched:
            boards.pause(_BOOT_S)
        return switched

    def confirm(self, on_trial: list[int]) -> None:
        """Each ends up `kept`, or left behind."""
        boards, pending = self._boards, set(on_trial)
        # All reboot together once they are kept, or each would start the others' survey over.
        self._restart_s = boards.now_s() + self._pass_s + boards.allow_s(_BOOT_S)
        end_s = boards.now_s() + boards.allow_s(self._trial_s + 4 * _BOOT_S)
        while pending and boards.now_s() < end_s:
            boards.say(f"trying the new version: {len(pending)} boards are yet to answer")
            for address in pending:
                boards.behind.pop(address, None)  # silence is to be expected, up to the end
            with suppress(DeviceError):  # that of the gateway too
                for address, reply in self._ask_to_keep(boards.present(pending)):
                    if self._settle(address, reply):
                        pending.remove(address)
                    boards.say(
                        f"trying the new version: {len(self.kept)} of {len(on_trial)} boards keep "
                        f"it, and the rest go back within {max(0, end_s - boards.now_s()):.0f} s"
                    )
            if pending:
                boards.pause(_PAUSE_S)
        boards.behind |= dict.fromkeys(pending, _UNCONFIRMED)

    def await_restart(self) -> None:
        if self.kept:
            boards = self._boards
            boards.say("restarting")
            boards.gateway.wait(max(0, self._restart_s - boards.now_s()))
            boards.pause(2 * _BOOT_S)  # the switch reboots once more

    def _switch(self, ring: list[int], spreading: Spreading) -> list[int]:
        boards, waiting = self._boards, ring
        order = {"version": self._version.id, "trial_s": self._trial_s}
        end_s = boards.now_s() + boards.allow_s(_RECHECK_S)
        while waiting and boards.now_s() < end_s:
            replies = boards.ask_each(waiting, "switch", lambda _: order)
            # One that does not reply may be rebooting already.
            waiting = [a for a, r in replies if r and r["state"] not in ("switching", "trial")]
            for address in waiting:
                spreading.renew(address)
            boards.pause(_PAUSE_S if waiting else 0)
        boards.behind |= dict.fromkeys(boards.present(waiting), _NOT_SWITCHED)
        return boards.present(ring)

    def _ask_to_keep(self, pending: list[int]) -> Iterator[tuple[int, Json | None]]:
        boards = self._boards

        def order(address: int) -> Json:
            left_s = min(max(0, self._restart_s - boards.now_s()), self._trial_s)
            return {
                "version": self._version.id,
                "restart_ms": round(1000 * left_s / boards.allow_s(1)),
            }

        if boards.plugged_in in pending and not self._gateway_has_rejoined():
            pending.remove(boards.plugged_in)
            yield boards.plugged_in, boards.ask(boards.plugged_in, "look")
        yield from boards.ask_each(pending, "keep", order)

    def _settle(self, address: int, reply: Json | None) -> bool:
        boards, version = self._boards, self._version
        if not reply:
            return boards.state(address) in TROUBLE  # which kept it from switching
        if reply["state"] in ("busy", "switching", "trial"):
            return False
        if reply["state"] == "kept" or reply["runs"] == version.id:
            self.kept.add(address)
        else:
            boards.behind[address] = self._why(address)
        return True

    def _gateway_has_rejoined(self) -> bool:
        """Whether another board answers through it while it runs the new version."""
        boards = self._boards
        gateway, own = boards.gateway, boards.plugged_in
        if not boards.ask(own, "look") or boards.state(own) != "trial":
            return False
        for address, _ in gateway.hello()["neighbours"]:
            with suppress(Unreachable):
                gateway.call(address, {"do": "hello"})
                return True
        return len(gateway.nodes) == 1

    def _why(self, address: int) -> str:
        reply, build = self._boards.ask(address, "why") or {}, self._version.build
        note = b64decode(reply.get("note", "")).decode(errors="replace")
        traceback, crashed_build = reply.get("crash", ("", None))
        if "File" in note:
            traceback = note[note.find('  File "') :]
        elif crashed_build != build:
            if not note:
                return _NOT_SWITCHED
            return f"{_WENT_BACK}: it hung, lost power or could not be reached. Run this again."
        return f"{_WENT_BACK}, after {crashes.describe(crashes.decode(traceback, build))}"
