"""What a run really cost, seen from outside the nodes."""

from dataclasses import replace

from barymesh.model.result import Stats
from barymesh.simulator.air import Air
from barymesh.simulator.board import Board


class Meter:
    """Counts while any node is running.

    Pieces that are started one after another add up to one run. The count begins anew when a
    node that has already finished goes into another run.
    """

    def __init__(self, air: Air) -> None:
        self._air = air
        self._running: set[str] = set()
        self._finished: dict[str, int] = {}  # name -> run number
        self._total = Stats()
        self._since = self._reading()

    def note(self, board: Board, state: str) -> None:
        self._total = self.stats()
        self._since = self._reading()
        if state == "running":
            run = board.node.rounds.run
            if not self._running and self._finished.get(board.name, run) != run:
                self._total, self._finished = Stats(), {}
            self._running.add(board.name)
            return
        self._running.discard(board.name)
        if board.node:
            report = board.node.rounds.report()
            self._finished[board.name] = report["run"]
            self._total.rounds = max(self._total.rounds, report["rounds"])

    def stats(self) -> Stats:
        total = replace(self._total)
        if self._running:
            now = self._reading()
            total.frames += now.frames - self._since.frames
            total.bytes += now.bytes - self._since.bytes
            total.seconds = round(total.seconds + now.seconds - self._since.seconds, 6)
        return total

    def _reading(self) -> Stats:
        air = self._air
        return Stats(frames=air.frames, bytes=air.bytes, seconds=air.clock.now_s())
