"""Stand-in for `select`: it takes an ESPNow object, and a timeout ends only on the 10 ms tick."""

import uselect  # the prefix gets the interpreter's own module
import utime

POLLIN = uselect.POLLIN
_TICK_MS = 10


class poll:
    def __init__(self) -> None:
        self._poll = uselect.poll()

    def register(self, stream: object, events: int) -> None:
        self._poll.register(getattr(stream, "ring", stream), events)

    def poll(self, timeout_ms: int = -1) -> list:
        return self._poll.poll(_to_tick(timeout_ms))

    def ipoll(self, timeout_ms: int = -1) -> object:
        return self._poll.ipoll(_to_tick(timeout_ms))


def _to_tick(timeout_ms: int) -> int:
    if timeout_ms <= 0:
        return timeout_ms
    return timeout_ms + -(utime.ticks_ms() + timeout_ms) % _TICK_MS
