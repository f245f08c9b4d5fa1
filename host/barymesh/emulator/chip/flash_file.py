"""The content of an emulated chip's flash, read and written while the chip is off."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from barymesh.emulator.chip.setup import Setup

if TYPE_CHECKING:
    from littlefs import LittleFS

_FLASH_BYTES = 4 << 20
_FILESYSTEM_AT = 2 << 20
_BLOCK_BYTES = 4096
_SCRATCH = "barymesh.part"
_TIME_ATTRIBUTE = 1
_ERASED = b"\xff"
_READ_CACHE = Path(__file__).parent / "guest" / "boot.py"


class FlashFile:
    def __init__(self, path: Path, setup: Setup) -> None:
        """It starts out erased."""
        self.path = path
        self._setup = setup
        path.write_bytes(_ERASED * _FLASH_BYTES)

    def write_image(self) -> None:
        with self.path.open("r+b") as file:
            file.seek(self._setup.profile.flash_offset)
            file.write(self._setup.image.read_bytes())

    def has_image(self) -> bool:
        return self.path.read_bytes()[self._setup.profile.flash_offset] != _ERASED[0]

    def write_files(self, files: Mapping[str, bytes]) -> None:
        with self._filesystem() as filesystem:
            for name, content in files.items():
                filesystem.makedirs(str(PurePosixPath("/", name).parent), exist_ok=True)
                # Step for step as `flash` and MicroPython do it. LittleFS logs each in the folder,
                # and the length of that log decides how long an import takes.
                with filesystem.open(_SCRATCH, "wb") as file:
                    file.write(content)
                filesystem.setattr(_SCRATCH, _TIME_ATTRIBUTE, bytes(8))
                filesystem.rename(_SCRATCH, name)

    def read_files(self) -> dict[str, bytes]:
        files = {}
        with self._filesystem() as filesystem:
            for folder, _, names in filesystem.walk("/"):
                for path in (PurePosixPath(folder, name) for name in names):
                    with filesystem.open(str(path), "rb") as file:
                        files[str(path.relative_to("/"))] = file.read()
        return files

    def add_read_cache(self) -> None:
        """As boot.py, which MicroPython would otherwise fill with comments and `flash` ignores."""
        if "boot.py" not in self.read_files():
            self.write_files({"boot.py": _READ_CACHE.read_bytes()})

    @contextmanager
    def _filesystem(self) -> Iterator[LittleFS]:
        from littlefs import LittleFS, UserContext

        flash = self.path.read_bytes()
        context = UserContext(buffer=bytearray(flash[_FILESYSTEM_AT:]))
        # MicroPython's geometry. As there, a partition that will not mount is formatted.
        filesystem = LittleFS(
            context,
            block_size=_BLOCK_BYTES,
            block_count=len(context.buffer) // _BLOCK_BYTES,
            read_size=32,
            prog_size=32,
            cache_size=128,
        )
        yield filesystem
        filesystem.unmount()
        self.path.write_bytes(flash[:_FILESYSTEM_AT] + context.buffer)
