"""The timing of an exchange, which follows how fast the boards in it really are."""

LOOK_MS = 3  # between looks at an idle chip
WINDOW_MS = 50  # from poll to last response; a longer exchange would feel the crystals warming

_MAX_SLOT_MS = 80  # so that the length of an exchange fits in a byte
_MARGIN_MS = 2  # for the wait between looks within an exchange, and for a clock of whole ms
_SIXTEENTHS_UP, _SIXTEENTHS_DOWN = 16, 2  # so the estimate settles where 8 in 9 are below it


class Slots:
    """A slot is as long as its initiator needs to take in one frame. Each poll states it."""

    def __init__(self, airtime_ms: int, max_group: int, lag_ms: int) -> None:
        self._airtime_ms = airtime_ms
        self._max_group = max_group
        self._lag = 16 * lag_ms
        self.of_peers: dict[int, int] = {}

    def note_lag(self, lag_ms: int) -> None:
        """A frame had been read this long after the look that found it was due."""
        if 16 * lag_ms > self._lag:
            self._lag += _SIXTEENTHS_UP
        elif self._lag:
            self._lag -= _SIXTEENTHS_DOWN

    def own_ms(self) -> int:
        return min(self._airtime_ms + _MARGIN_MS + self._lag // 16, _MAX_SLOT_MS)

    def plan(self, peers: list[int]) -> tuple[list[int], int]:
        """As many of the first of these peers as fit, quickest first, and the first one's delay."""
        slot_ms = self.own_ms()

        def reply_ms(peer: int) -> int:
            """To notice the poll, read it, and write the response, which takes as long."""
            return LOOK_MS + 2 * min(self.of_peers.get(peer, slot_ms), _MAX_SLOT_MS)

        for count in range(min(len(peers), self._max_group), 0, -1):
            group = sorted(peers[:count], key=reply_ms)
            first_ms = max([reply_ms(group[k]) - k * slot_ms for k in range(count)])
            if count == 1 or first_ms + (count - 1) * slot_ms <= WINDOW_MS:
                return group, first_ms
        return [], 0
