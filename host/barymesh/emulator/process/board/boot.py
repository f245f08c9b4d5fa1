"""What an ESP32 does before the REPL: bring up its modules and filesystem, and run main.py."""

import os
import select  # noqa: F401
import sys
import time  # noqa: F401

import chip
import espnow  # noqa: F401
import machine  # noqa: F401
import network  # noqa: F401


def _mount_own_folder() -> None:
    try:
        import vfs
    except ImportError:
        vfs = os
    if hasattr(vfs, "VfsPosix"):
        folder = vfs.VfsPosix(os.getcwd())
        vfs.umount("/")
        vfs.mount(folder, "/")
        os.chdir("/")
        sys.path.append("/lib")
    else:
        sys.path.append("lib")


def run() -> None:
    sys.path.clear()
    sys.path.append("")
    _mount_own_folder()
    if chip.call("booted") and "main.py" in [entry[0] for entry in os.ilistdir()]:
        try:
            __import__("main")
        except Exception as error:
            sys.print_exception(error)
            chip.tell("crashed")
