"""An overlay: the report of an exception, and when it is worth a write to flash."""

import io
import json
import os
import sys

from .. import BUILD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json

_FILE = "crash.json"
_FORMAT = 1
_FRAME = '  File "'
_CALLERS_CHARS = 250  # about four
_MESSAGE_CHARS = 160
_WRITES_PER_BOOT = 4  # for exceptions that differ; after those, one in each interval
_INTERVAL_MS = 600_000  # a board that has run this long is in no crash loop
_MAX_CRASHES = 5  # in a row that are counted; each doubles the pause before the reboot


def keep(state: "Json", now_ms: int, error: Exception, escaped: bool) -> None:
    """`state` starts empty at each boot, and holds the latest `report`."""
    if not state:
        saved = _gist(load())
        writes = _WRITES_PER_BOOT if saved[2] == _MAX_CRASHES else 0  # as boots are frequent
        state.update(saved=saved, crashes=saved[2], writes=writes, time=0, escaped=False)
    crashes = (state["crashes"] if now_ms < _INTERVAL_MS else 0) + escaped
    report = state["report"] = {
        "format": _FORMAT,
        "build": BUILD,
        "traceback": _traceback(error),
        "escaped": escaped,
        "crashes": min(crashes, _MAX_CRASHES),
        "uptime_ms": now_ms,
    }
    gist, first_escape = _gist(report), escaped and not state["escaped"]
    if first_escape:
        show(report)
    news = gist != state["saved"] and (first_escape or state["writes"] < _WRITES_PER_BOOT)
    if news or now_ms >= state["time"] + _INTERVAL_MS:
        state.update(writes=state["writes"] + 1, time=now_ms)  # a write that fails counts too
        with open(_FILE + ".new", "w") as file:
            json.dump(report, file)
        os.rename(_FILE + ".new", _FILE)
        state["saved"] = gist
    state["escaped"] |= escaped


def load() -> "Json | None":
    """The stored report, if it is sound and this build wrote it."""
    try:
        with open(_FILE) as file:
            report: Json = json.load(file)
        types = [type(report[name]) for name in ("traceback", "escaped", "crashes", "uptime_ms")]
        sound = len(report) == 6 and types == [str, bool, int, int]
        if sound and (report["format"], report["build"]) == (_FORMAT, BUILD):
            return report if 0 <= report["crashes"] <= _MAX_CRASHES else None
    except (KeyError, MemoryError, OSError, RuntimeError, TypeError, ValueError):
        pass
    return None


def show(report: "Json") -> None:
    """A host reads this from the console of a board that never answers."""
    print("\nbarynode [", BUILD, "] crashed. Traceback (most recent call last):", sep="")
    print(report["traceback"], end="\n\n")


def _traceback(error: Exception) -> str:
    """The innermost frames and the start of the message."""
    stream = io.StringIO()
    sys.print_exception(error, stream)
    text: str = stream.getvalue()
    innermost = max(0, text.rfind(_FRAME))
    start = max(0, text.find(_FRAME, max(0, innermost - _CALLERS_CHARS)))
    return text[start : min(text.find("\n", innermost) + _MESSAGE_CHARS, len(text) - 1)]


def _gist(report: "Json | None") -> tuple[str, bool, int]:
    """What makes a report news. Not the message, which may hold a size or a frame."""
    if not report:
        return "", False, 0
    text = report["traceback"]
    return text[max(0, text.rfind(_FRAME)) :].split(":")[0], report["escaped"], report["crashes"]
