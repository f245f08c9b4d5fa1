"""An overlay: what an update needs of a board. `hints.Files` says what each method promises."""

import os

import deflate
import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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

    def restart(self) -> None:
        machine.reset()
