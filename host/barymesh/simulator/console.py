"""The serial port of a simulated board, as much of pyserial as a `Gateway` uses."""

from __future__ import annotations

from barymesh.simulator.board import Board
from barymesh.simulator.clock import Clock

_BYTES_PER_S = 11_520  # at 115200 baud
_CHUNK_BYTES = 32


class Console:
    """Never blocks: time passes in `wait`, and while written bytes cross the wire."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self._board = board
        self._clock = clock

    @property
    def in_waiting(self) -> int:
        return len(self._board.printed)

    def read(self, size: int = 1) -> bytes:
        data = bytes(self._board.printed[:size])
        del self._board.printed[:size]
        return data

    def write(self, data: bytes) -> int:
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            self._clock.advance(len(chunk) / _BYTES_PER_S)
            self._board.type(chunk)
        return len(data)

    def now_s(self) -> float:
        return self._clock.now_s()

    def wait(self, seconds: float) -> None:
        self._clock.advance(seconds)

    def close(self) -> None:
        """The board runs on, as one on a battery would."""
