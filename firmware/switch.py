"""Tries a new version once, and goes back unless it is kept. See docs/updates.md.

`flash` installs this as lib/barynode.py, and no update replaces it. MicroPython prefers the folder
lib/barynode to it, so it runs only while an update has moved that folder away. Each step is one
rename, which LittleFS does wholly or not at all.
"""

import _thread
import os
import sys
import time

import machine

_LIVE = "lib/barynode"
_FOLDER = "barymesh.update"
_NEW, _OLD = _FOLDER + "/barynode", _FOLDER + "/old"
_TRIAL, _TRIED, _KEPT = _FOLDER + "/trial", _FOLDER + "/tried", _FOLDER + "/kept"


def _boot() -> None:
    found = os.listdir(_FOLDER)
    if "kept" in found:
        os.rename(_NEW, _LIVE)
        try:
            os.remove(_KEPT)
            os.rmdir(_FOLDER)
        except OSError:
            pass  # the next update clears it
    elif "trial" not in found or not _try_new():
        os.rename(_OLD, _LIVE)
    else:
        return
    machine.reset()


def _try_new() -> bool:
    try:
        os.rename(_TRIAL, _TRIED)  # first, so that any reboot from here on goes back
        with open(_TRIED) as file:
            trial_s = int(file.read())
        # The thread ends a version that runs but is never kept, and the watchdog one that hangs.
        machine.WDT(timeout=1000 * trial_s)
        _thread.start_new_thread(_reset_after, (trial_s,))
        sys.modules.pop("barynode")
        sys.path.insert(0, _FOLDER)
        package = __import__("barynode")
        sys.path.pop(0)
        # Whoever imports the package is given this module, so it takes on the package's names.
        for name, value in package.__dict__.items():
            globals().setdefault(name, value)
        return True
    except Exception as error:
        try:
            with open(_TRIED, "w") as file:
                sys.print_exception(error, file)
        except Exception:
            pass  # going back matters more than saying why
        return False


def _reset_after(delay_s: int) -> None:
    time.sleep(delay_s)
    machine.reset()


_boot()
