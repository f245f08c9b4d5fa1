"""Virtual time: a queue of things to happen, in whole microseconds."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count


class Clock:
    def __init__(self) -> None:
        self.now_us = 0
        self._events: list[tuple[int, int, Callable[[], None]]] = []
        self._order = count()  # events of one instant happen as they were queued

    def now_s(self) -> float:
        return self.now_us / 1e6

    def at(self, time_us: int, action: Callable[[], None]) -> None:
        heappush(self._events, (time_us, next(self._order), action))

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        self.at(self.now_us + round(seconds * 1e6), action)

    def advance(self, seconds: float) -> None:
        end_us = self.now_us + max(0, round(seconds * 1e6))
        events = self._events
        while events and events[0][0] <= end_us:
            self.now_us, _, action = heappop(events)
            action()
        self.now_us = end_us
