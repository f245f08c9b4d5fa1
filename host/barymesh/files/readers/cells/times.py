"""When a sample was taken, in seconds: from a number, a date, or a time of day."""

import math
import re
from datetime import UTC, datetime

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}

_DAY_S = 86_400
_LATEST_EPOCH_S = 1e11  # the year 5138. A larger number counts thousandths, or less
_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?![\d:]) ?([AaPp](?=[Mm]))?"
)
_DATED = re.compile(r"(?:[-./\d]{6,10},?[ T_])?[\d:.,]+ ?(?:[AP]M|Z|UTC|[-+][\d:]+)?", re.I)
# A bare number counts only with three decimals or nine digits, unlike the stump of a reading.
_STAMP = re.compile(
    r"\W{0,4}?((?:[-./\d]{6,10}[ T_])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:\d\d)?"
    r"|\d+\.\d{3,}|\d{9,}(?:\.\d+)?)(?![\w.])"
)


def is_clock(cell: str) -> bool:
    return bool(len(cell) < 50 and _DATED.fullmatch(cell) and _CLOCK.search(cell))


class Clock:
    """Reads the times of one log, in order; NaN where there is none.

    A date gives seconds since 1970, and a time of day gives seconds since the log's first midnight.
    """

    def __init__(self, scale_s: float | None = None) -> None:
        self._scale_s = scale_s
        self._last_s = 0.0

    def read(self, cell: str) -> float:
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            return self._read_clock(cell.strip()) if cell else math.nan
        if not math.isfinite(value):
            return math.nan
        while not self._scale_s and value > _LATEST_EPOCH_S:
            value /= 1000
        return value * (self._scale_s or 1.0)

    def read_stamp(self, line: str) -> float:
        """The time that a terminal program put at the start of a line."""
        stamp = _STAMP.match(line)
        return self.read(stamp[1]) if stamp else math.nan

    def _read_clock(self, text: str) -> float:
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            pass
        clock = _CLOCK.search(text[:50])  # whether 01/02 is in January need not be known
        if not clock:
            return math.nan
        hours = int(clock[1] or 0)
        if clock[4]:
            hours = hours % 12 + (12 if clock[4] in "Pp" else 0)
        time_s = 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        self._last_s = time_s + _DAY_S * max(0, round((self._last_s - time_s) / _DAY_S))
        return self._last_s
