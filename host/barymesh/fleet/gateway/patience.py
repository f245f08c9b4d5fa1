"""How long to wait for a board, judged by how its network has answered so far."""

_FORGETTING = 0.9  # what each quick answer leaves of the longest delay
_LEAST_SPAN_S = 0.5  # over less, a board's clock cannot be compared with the host's
_MOST_STRETCH = 30.0
_MOST_DELAY_S = 30.0  # the watchdog reboots a board that is busy for longer
_DELAYS = 4  # a relay tries for five lags, and the longest delay seen is more than one


class Patience:
    def __init__(self) -> None:
        self.stretch = 1.0  # host seconds in one of a board's; more on an emulated chip
        self.delay_s = 0.0  # the longest that a board has lately taken to pass a packet on
        self._clocks: dict[int, tuple[float, float]] = {}  # address -> its time and the host's
        self._boots: dict[int, object] = {}

    def allow_s(self, board_s: float, boards: int = 1) -> float:
        """The host's time for what takes this long on idle boards, with so many involved."""
        return board_s * self.stretch + _DELAYS * boards * self.delay_s

    def waited(self, seconds: float) -> None:
        most_s = _MOST_DELAY_S * self.stretch
        self.delay_s = min(most_s, max(seconds, _FORGETTING * self.delay_s))

    def note_boot(self, address: int, boot: object) -> None:
        """A clock that has started again would otherwise pass for a slow one."""
        if self._boots.setdefault(address, boot) != boot:
            self._boots[address] = boot
            self._clocks.pop(address, None)

    def read_clock(self, address: int, board_s: float, asked_s: float, answered_s: float) -> None:
        """A board's clock showed `board_s` at some moment between two of the host's."""
        then_board_s, then_s = self._clocks.setdefault(address, (board_s, answered_s))
        span_s = board_s - then_board_s
        if span_s >= _LEAST_SPAN_S:
            self.stretch = min(_MOST_STRETCH, max(1.0, (asked_s - then_s) / span_s))
        if not 0 <= span_s < _LEAST_SPAN_S:
            self._clocks[address] = board_s, answered_s
