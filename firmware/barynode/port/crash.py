"""The part of crash handling that stays on the heap. `crash_report` does the rest."""

import sys
import time

import espnow
import machine
import micropython

from .. import BUILD
from ..overlay import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Port

_EMERGENCY_BYTES = 128  # the two innermost frames of an exception raised on a full heap
_REPEAT_MS = 2000  # and the shortest pause: an installer knocks twice a second
_WATCHDOG_MS = 120_000  # outlasts any pause, and ends a stay at the REPL that nobody meant

if hasattr(micropython, "alloc_emergency_exception_buf"):  # else it is built in
    micropython.alloc_emergency_exception_buf(_EMERGENCY_BYTES)
_driver = espnow.ESPNow()  # there is only one
_state: "Json" = {}  # of `crash_report`, since power-up


def record(port: "Port | None", error: Exception, escaped: bool = False) -> None:
    """Keep an exception that the firmware caught, or that `escaped` from it. Never raises."""
    try:
        if escaped:
            # Frees the receive ring, for a heap that is full. It must come first, as a second
            # MemoryError overwrites the first. A node that carries on restarts its radio.
            _driver.active(False)
        from .crash_report import keep

        if isinstance(error, MemoryError):  # else it stays, or a flood would import it per frame
            release("port.crash_report")
        keep(_state, port.now_ms() if port else 0, error, escaped)
    except Exception:  # a full heap or flash must not replace the exception with its own
        if escaped:
            # As `crash_report.show` does, with no need of the heap.
            print("\nbarynode [", BUILD, "] crashed. ", sep="", end="")
            sys.print_exception(error)
            print()


def last() -> "Json | None":
    """The report of the last exception since this build was installed."""
    from .crash_report import load

    release("port.crash_report")
    return _state.get("report") or load()


def restart() -> None:
    """Reboot after a pause, in which the console shows the crash and Ctrl-C reaches the REPL."""
    try:
        machine.WDT(timeout=_WATCHDOG_MS)
        from .crash_report import show

        for _ in range(1 << (_state["report"]["crashes"] - 1)):
            show(_state["report"])
            time.sleep_ms(_REPEAT_MS)
    except Exception:
        time.sleep_ms(_REPEAT_MS)
    machine.reset()
