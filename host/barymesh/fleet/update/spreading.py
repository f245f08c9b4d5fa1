"""Gets a patch to the boards that need it. The host feeds the gateway, and boards do the rest."""

from base64 import b64encode
from collections.abc import Collection

from barymesh.fleet.update.boards import Boards
from barymesh.fleet.update.sources import choose_sources
from barymesh.survey.network import Json
from barynode.update.transfer import CHUNK_BYTES, PAGE_BYTES

_CHUNKS_PER_FEED = 5  # as many as a command holds
_PAUSE_S = 1.0
_STALLED_S = 10.0  # without a page that its source has, after which a board gets another source
_HOPELESS_S = 90.0  # in which no board gets any further
_STUCK = "The update did not get through to it. Run this again, which carries on from here."
_NO_GATEWAY = "The board on USB cannot pass the update on. See to that one, or plug in another."


class Spreading:
    def __init__(
        self,
        boards: Boards,
        needy: Collection[int],
        helpers: Collection[int],
        patch: bytes,
        offer: bytes,
    ) -> None:
        """`helpers` need nothing, but can pass the patch on."""
        self._boards, self._needy, self._helpers = boards, needy, helpers
        self._patch, self._offer = patch, b64encode(offer).decode()
        self._pages = -(-len(patch) // PAGE_BYTES)
        self._sources: dict[int, int] = {}
        self._failed: set[tuple[int, int]] = set()
        self._held: dict[int, int] = {}
        self._ready: set[int] = set()
        self._waiting_since_s: dict[int, float] = {}  # for a page that its source has
        self._advanced_s = boards.now_s()

    def run(self) -> None:
        """Each needy board ends up ready to switch, or left behind."""
        boards = self._boards
        while waiting := [a for a in boards.present(self._needy) if a not in self._ready]:
            if boards.plugged_in in boards.behind:
                boards.behind |= dict.fromkeys(waiting, _NO_GATEWAY)
                return
            if boards.now_s() > self._advanced_s + boards.allow_s(_HOPELESS_S):
                boards.behind |= dict.fromkeys(waiting, _STUCK)
                return
            self._sweep(waiting)
            if not self._feed():
                boards.pause(_PAUSE_S)

    def renew(self, address: int) -> None:
        """Repeat the offer. A board that has rebooted then carries on with what its flash holds."""
        self._note(address, self._boards.ask(address, "offer", **self._offer_to(address)))

    def _offer_to(self, address: int) -> Json:
        return {"offer": self._offer, "source": self._sources.get(address, 0)}

    def _note(self, address: int, reply: Json | None) -> None:
        boards, source = self._boards, self._sources.get(address, 0)
        if not reply:
            return
        if reply["state"] == "ready" and address not in self._ready:
            self._ready.add(address)
            self._advanced_s = boards.now_s()
        if reply["held"] > self._held.get(address, -1):
            self._held[address], self._advanced_s = reply["held"], boards.now_s()
            self._waiting_since_s.pop(address, None)
        elif reply["state"] == "receiving" and self._held.get(source, 0) > reply["held"]:
            since_s = self._waiting_since_s.setdefault(address, boards.now_s())
            if boards.now_s() > since_s + boards.allow_s(_STALLED_S):
                self._failed.add((source, address))
                del self._waiting_since_s[address]

    def _sweep(self, waiting: list[int]) -> None:
        boards = self._boards
        members = boards.present([*self._needy, *self._helpers])
        hears = {a: dict(boards.gateway.nodes[a]["neighbours"]) for a in members}
        self._sources = choose_sources(boards.plugged_in, hears, waiting, self._failed)
        self._tell()
        for address, reply in boards.ask_each(list(self._sources), "offer", self._offer_to):
            self._note(address, reply)
            self._tell()

    def _feed(self) -> bool:
        """False if the gateway took no page."""
        boards, gateway = self._boards, self._boards.plugged_in
        fed = False
        self.renew(gateway)  # it has had time to make room since
        while boards.state(gateway) == "receiving":
            page = boards.replies[gateway]["held"]
            data = self._patch[page * PAGE_BYTES : (page + 1) * PAGE_BYTES]
            self._tell()
            for start in range(0, len(data), _CHUNKS_PER_FEED * CHUNK_BYTES):
                piece = b64encode(data[start : start + _CHUNKS_PER_FEED * CHUNK_BYTES]).decode()
                boards.ask(gateway, "feed", page=page, chunk=start // CHUNK_BYTES, data=piece)
            if boards.replies[gateway]["held"] <= page:
                break
            self._held[gateway], self._advanced_s, fed = page + 1, boards.now_s(), True
        return fed

    def _tell(self) -> None:
        boards = self._boards
        fed = self._held.get(boards.plugged_in, 0) / self._pages
        ready = len(self._ready.intersection(self._needy))
        boards.say(
            f"sending {len(self._patch) / 1000:.1f} KB: {fed:.0%} at the gateway, "
            f"{ready} of {len(self._needy)} boards ready"
        )
