"""Serves the precompiled modules from the file that they are all in, as a read-only filesystem.

LittleFS takes up to 0.3 s to find a module among thirty, and each file slows every write.
"""

import io
import sys

import vfs

INDEX = ""  # the build writes " PATH:DISTANCE" here for each module, from the end of the file

_MOUNT_POINT = "/.barynode"
# A file may override these, so every import of one searches the flash, unless it is remembered.
_EXTENSIBLE = "array binascii collections json machine os struct time"
_FILE, _FOLDER = 0x8000, 0x4000
_NOT_FOUND = 2
_GET_BUFFER_SIZE = 11
_BUFFER_BYTES = 255  # the most that MicroPython's reader takes


class _Module(io.IOBase):
    """Reads from a file and leaves it open. Bytecode says for itself where it ends."""

    def __init__(self, file: "io.BufferedReader") -> None:
        self.readinto = file.readinto

    def ioctl(self, request: int, argument: int) -> int:
        return _BUFFER_BYTES if request == _GET_BUFFER_SIZE else 0


class _Archive:
    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")  # noqa: SIM115

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        self._file.close()

    def stat(self, path: str) -> "tuple[int, ...]":
        if " " + path + ":" in INDEX:
            return (_FILE,) + (0,) * 9
        if " " + path.rstrip("/") + "/" in INDEX:
            return (_FOLDER,) + (0,) * 9
        raise OSError(_NOT_FOUND)

    def open(self, path: str, mode: str) -> _Module:
        # One position serves, as a module is read whole before it runs and imports others.
        self._file.seek(-int(INDEX.split(" " + path + ":")[1].split(" ", 1)[0]), 2)
        return _Module(self._file)


def mount(path: str) -> str:
    """Returns the folder in which the modules of this file now appear."""
    for name in _EXTENSIBLE.split():
        sys.modules[name] = __import__(name)
    try:
        vfs.umount(_MOUNT_POINT)
    except OSError:
        pass  # as usual: only a second import of the package finds it mounted
    vfs.mount(_Archive(path), _MOUNT_POINT)
    return _MOUNT_POINT
