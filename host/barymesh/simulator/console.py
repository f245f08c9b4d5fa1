"""The serial line of a simulated board, and the host's end of it."""

from collections.abc import Callable
from functools import partial

from barymesh.simulator.clock import Clock

_BYTES_PER_S = 11_520  # at 115200 baud
_CHUNK_BYTES = 32  # arrive together; far fewer than a UART's FIFO holds


class SerialLine:
    """Bytes take their time in both directions. `deliver` is given those that reach the board."""

    def __init__(self, clock: Clock, deliver: Callable[[bytes], None]) -> None:
        self.bytes_per_s: float = _BYTES_PER_S
        self.printed = bytearray()  # has reached the host, and is not yet read
        self._clock = clock
        self._deliver = deliver
        self._typed_until_us = self._printed_until_us = 0

    def type(self, data: bytes) -> int:
        """Send to the board. Returns when the last byte will be there."""
        start_us = max(self._typed_until_us, self._clock.now_us)
        self._typed_until_us = self._carry(data, start_us, self._deliver)
        return self._typed_until_us

    def print(self, data: bytes, at_us: int) -> int:
        """Send to the host, from this moment on. Returns when the last byte will be there."""
        start_us = max(self._printed_until_us, at_us)
        self._printed_until_us = self._carry(data, start_us, self.printed.extend)
        return self._printed_until_us

    def read(self, size: int | None = None) -> bytes:
        data = bytes(self.printed[:size])
        del self.printed[:size]
        return data

    def _carry(self, data: bytes, time_us: int, arrive: Callable[[bytes], None]) -> int:
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            time_us += round(1e6 * len(chunk) / self.bytes_per_s)
            self._clock.at(time_us, partial(arrive, chunk))
        return time_us


class Console:
    """As much of pyserial as a `Gateway` uses. Time passes in `wait` and `write` alone."""

    def __init__(self, line: SerialLine, clock: Clock) -> None:
        self._line = line
        self._clock = clock

    @property
    def in_waiting(self) -> int:
        return len(self._line.printed)

    def read(self, size: int = 1) -> bytes:
        return self._line.read(size)

    def write(self, data: bytes) -> int:
        self.wait((self._line.type(data) - self._clock.now_us) / 1e6)
        return len(data)

    def now_s(self) -> float:
        return self._clock.now_s()

    def wait(self, seconds: float) -> None:
        self._clock.advance(seconds)

    def close(self) -> None:
        """The board runs on, as one on a battery would."""
