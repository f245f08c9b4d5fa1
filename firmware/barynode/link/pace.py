"""How long a node should wait for its neighbours, judged by how long boards take to compute.

A board that computes hears nothing, so asking it sooner only costs frames. Each node times itself,
and every frame passes on the slowest time that its sender knows of, the pace. Time spent waiting
is left out, or waits that grow with the pace would feed on themselves.
"""

_MUSTER_MS = 4000  # how long round 0 waits for a silent peer, on boards that compute in no time
_STALL_MS = 10000  # any later round
_DEAF_MS = 2500  # a peer unheard for this long is asked for through the others
_LAGS_OF_PATIENCE = 4  # a loss holds up its receiver for one lag, and that one's peers for another
_MAX_CODE = 173  # 30 s, at which the watchdog would reboot a board


class Pace:
    def __init__(self) -> None:
        self.code = 0  # the square root of the pace in ms, so that it fits a byte
        self.busy_ms = 0  # what this node's last round took
        self.lag_ms = 0  # how long a peer may be computing

    def time(self, busy_ms: int) -> None:
        """This node has computed a round."""
        # One long round is no pace: it is an import, which every node makes in the same round.
        own = int(min(busy_ms, self.busy_ms) ** 0.5)
        self.busy_ms = busy_ms
        self.code -= (self.code + 15) // 16  # halves the pace in six rounds or fewer
        self.lag_ms = max(busy_ms, self.code * self.code)
        self.hear(own)

    def hear(self, code: int) -> None:
        if code > self.code:
            self.code = min(code, _MAX_CODE)
            self.lag_ms = max(self.busy_ms, self.code * self.code)

    def deaf_ms(self) -> int:
        return _DEAF_MS + _LAGS_OF_PATIENCE * self.lag_ms

    def patience_ms(self, round: int, attempt: int) -> int:
        """How long a round may last. Later attempts allow for a delay that no pace foretold."""
        least_ms = (_STALL_MS if round else _MUSTER_MS) * min(3, 1 + attempt // 2)
        return least_ms + _LAGS_OF_PATIENCE * self.lag_ms

    def next_ask_ms(self, asked_ms: int, patience_ms: int) -> int:
        """The earliest time for an ask, given the last one. Both are from the round's opening."""
        # Ever less often while a peer may just be slow, then often before it is given up on.
        backed_off_ms = min(asked_ms * 3 // 2, asked_ms + patience_ms // 8, patience_ms * 3 // 4)
        return max(self.lag_ms * 3 // 2, backed_off_ms, asked_ms + self.lag_ms // 8)
