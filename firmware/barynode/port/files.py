"""An overlay: what an update needs of a board. `hints.Files` says what each method promises."""

import os
import sys

import deflate
import machine

from ..overlay import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

UNITS = ""  # the build writes their names here

_PACKAGE = "barynode."
_FOLDER = 0x4000


class Flash:
    def open(self, path: str, mode: str) -> "Any":
        return open(path, mode)

    def size(self, path: str) -> "int | None":
        try:
            return os.stat(path)[6]
        except OSError:
            return None

    def make_folder(self, path: str) -> None:
        os.mkdir(path)

    def rename(self, old: str, new: str) -> None:
        os.rename(old, new)

    def remove(self, path: str) -> None:
        try:
            mode = os.stat(path)[0]
        except OSError:
            return
        if mode & _FOLDER:
            for name in os.listdir(path):
                self.remove(path + "/" + name)
            os.rmdir(path)
        else:
            os.remove(path)

    def inflate(self, file: "Any", window_bits: int) -> "Any":
        return deflate.DeflateIO(file, deflate.RAW, window_bits)

    def try_imports(self) -> "Iterator[None]":
        for unit in UNITS.split():
            loaded = set(sys.modules)
            try:
                __import__(_PACKAGE + unit)
            except MemoryError:
                pass  # a run has the heap, which says nothing against the version
            added = [name for name in sys.modules if name not in loaded]
            for name in added:
                if name.startswith(_PACKAGE):
                    release(name[len(_PACKAGE) :], package=_PACKAGE)
            yield

    def restart(self) -> None:
        machine.reset()
