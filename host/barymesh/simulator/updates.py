"""Simulated boards that can be updated: they boot through the real switch, from real LittleFS.

An image here is any bytes. Whichever a board boots, its node is the installed firmware's, unless
the image holds one of the words below.
"""

from __future__ import annotations

import builtins
import errno
import functools
import sys
import zlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from random import Random
from types import CodeType, SimpleNamespace
from typing import Any

from barymesh.fleet.build import bundle
from barymesh.simulator.board import Board, PowerLost
from barymesh.simulator.faults import Faults
from barymesh.simulator.flash import Flash
from barymesh.simulator.network import SimulatedNetwork
from barymesh.simulator.rewriting import SOURCE
from barynode import overlay
from barynode.update.image import MARK
from barynode.update.session import IMAGE, LIVE, SWITCH

CRASHES, HANGS, IS_DEAF = b"<raises on import>", b"<hangs>", b"<has no radio>"

_SPARE_BLOCKS = 24
_IMAGES_AT_ONCE = 4  # the old, the new, the patch, and what LittleFS has yet to reuse
_INFLATE_US_PER_BYTE = 4  # assumed
_NO_FAULTS = Faults()


def made_up_image(seeds: Collection[object], part_bytes: int, words: bytes = b"") -> bytes:
    """A part for each seed, which compresses about as bytecode does."""
    parts = [bytes(Random(str(seed)).choices(range(40), k=part_bytes)) for seed in seeds]
    return MARK + MARK.join(parts) + words


class UpdatableNetwork(SimulatedNetwork):
    """`images` has what each board holds at first."""

    def __init__(
        self,
        images: Mapping[str, bytes],
        hears: Mapping[str, Collection[str]],
        seed: int = 0,
        faults: Faults = _NO_FAULTS,
        timed: bool = False,
    ) -> None:
        self.flashes = {n: _installed(image, Random(f"{seed} {n}")) for n, image in images.items()}
        self.booted: dict[str, list[bytes]] = {name: [] for name in images}  # every image, in turn
        super().__init__(list(images), hears, seed, faults, timed=timed)

    def _boot(self, board: Board) -> Any:
        flash = self.flashes[board.name]
        flash.spend = board.processor.spend
        flash.mount()
        board.flash = _run(SOURCE / "port/files.py", flash, _modules(flash))["Flash"]()
        on_trial = LIVE.rpartition("/")[2] not in flash.listdir(LIVE.rpartition("/")[0])
        if on_trial:
            self._run_switch(board, flash)
        else:
            self._load(board.name, LIVE)
        image = self.booted[board.name][-1]
        if HANGS in image:
            return SimpleNamespace(poll=lambda: 60_000)
        board.radio.switch(IS_DEAF not in image)
        node = super()._boot(board)
        if on_trial:
            node.survey_at_ms = None  # as `barynode.start` does
        return node

    def _load(self, name: str, folder: str) -> object:
        with self.flashes[name].open(folder + IMAGE, "rb") as file:
            image = file.read()
        assert isinstance(image, bytes)
        self.booted[name].append(image)
        if CRASHES in image:
            raise ImportError("this version was made to")
        return SimpleNamespace()

    def _run_switch(self, board: Board, flash: Flash) -> None:
        def start_thread(function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
            """Runs it up to its reset at once, and has that happen when its sleeps would end."""
            try:
                function(*arguments)
            except PowerLost:
                self.air.clock.after(sum(sleeps), reset)

        def reset() -> None:
            if board.node and board.flash is of_this_boot:
                board.switch_off(0)

        def print_exception(error: Exception, file: Any) -> None:
            file.write(f'Traceback:\n  File "image", line 1\n{type(error).__name__}: {error}\n')

        of_this_boot = board.flash
        sleeps: list[float] = []
        system = SimpleNamespace(modules={"barynode": None}, path=[])
        system.print_exception = print_exception
        modules = _modules(flash) | {
            "_thread": lambda: SimpleNamespace(start_new_thread=start_thread),
            "sys": lambda: system,
            "time": lambda: SimpleNamespace(sleep=sleeps.append),
            "barynode": lambda: self._load(board.name, system.path[0] + "/barynode"),
        }
        _run(bundle.SWITCH, flash, modules)


def _installed(image: bytes, rng: Random) -> Flash:
    flash = Flash(_SPARE_BLOCKS + _IMAGES_AT_ONCE * (1 + len(image) // 4096), rng)
    flash.mkdir(LIVE.rpartition("/")[0])
    flash.mkdir(LIVE)
    for path, content in {LIVE + IMAGE: image, SWITCH: bundle.SWITCH.read_bytes()}.items():
        with flash.open(path, "wb") as file:
            file.write(content)
    flash.writes = 0
    return flash


def _modules(flash: Flash) -> dict[str, Callable[[], object]]:
    def reset() -> None:
        raise PowerLost  # a reboot keeps no more

    def inflate(file: Any, form: int, window_bits: int) -> _Inflated:
        return _Inflated(flash, file.read(), window_bits)

    return {
        "os": lambda: flash,
        "sys": lambda: sys,
        "overlay": lambda: overlay,
        "machine": lambda: SimpleNamespace(reset=reset, WDT=lambda timeout: None),
        "deflate": lambda: SimpleNamespace(DeflateIO=inflate, RAW=1),
    }


class _Inflated:
    """Fails as MicroPython's `DeflateIO` does."""

    def __init__(self, flash: Flash, data: bytes, window_bits: int) -> None:
        self._flash, self._data, self._stream = flash, data, zlib.decompressobj(-window_bits)

    def read(self, size: int) -> bytes:
        try:
            data = self._stream.decompress(self._data, size)
        except zlib.error:
            raise OSError(errno.EINVAL) from None
        self._data = self._stream.unconsumed_tail
        if len(data) < size and not self._stream.eof:
            raise EOFError
        self._flash.spend(_INFLATE_US_PER_BYTE * len(data))
        return data


def _run(source: Path, flash: Flash, modules: Mapping[str, Callable[[], object]]) -> dict[str, Any]:
    """Execute a file of the firmware with these in place of MicroPython's modules."""
    own = {"open": flash.open, "__import__": lambda name, *_: modules[name]()}
    names: dict[str, Any] = {"__builtins__": vars(builtins) | own, "__name__": source.stem}
    exec(_compiled(source), names)
    return names


@functools.cache
def _compiled(source: Path) -> CodeType:
    return compile(source.read_bytes(), str(source), "exec", dont_inherit=True)
