"""Emulated chips that run by themselves, behind serial ports that any program can open."""

from __future__ import annotations

import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Self

from barymesh.emulator.chip.board import Chip
from barymesh.emulator.chip.network import ChipNetwork
from barymesh.emulator.chip.qemu import STEP_US
from barymesh.emulator.chip.setup import Setup, find_setup
from barymesh.emulator.chip.usb_bridge import UsbBridge

_STEP_S = STEP_US / 1e6
_MAX_LAG_S = 0.05  # that the chips' clock makes up for by running faster than the wall's


class ChipBench:
    """Chips that run while the `with` block lasts. `ports` has the serial port of each.

    Their clock keeps to the wall's as far as the host can manage, and never runs ahead of it.
    The arguments are those of `ChipNetwork`; by default every board is a chip.
    """

    def __init__(
        self,
        names: Sequence[str],
        hears: Mapping[str, Collection[str]],
        loss: float = 0.0,
        seed: int = 0,
        setup: Setup | None = None,
        chips: Collection[str] | None = None,
        blank: bool = False,
    ) -> None:
        chips = names if chips is None else chips
        setup = setup or find_setup()
        self._make_network = partial(ChipNetwork, setup, names, hears, chips, loss, seed, blank)
        self._lock = threading.Lock()
        self._wanted = self._stopping = False
        self._failure: Exception | None = None
        self.ports: dict[str, str] = {}

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            self.network = undo.enter_context(closing(self._make_network()))
            bridges = []
            for name, chip in self.network.chips.items():
                bridges.append(undo.enter_context(closing(UsbBridge(chip))))
                self.ports[name] = bridges[-1].url
            self.network.boot()
            thread = threading.Thread(target=self._run, args=(bridges,), daemon=True)
            thread.start()
            undo.callback(thread.join)
            undo.callback(setattr, self, "_stopping", True)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()
        if self._failure:
            raise self._failure

    @contextmanager
    def device(self, name: str) -> Iterator[Chip]:
        """Hold the bench still, to inspect one chip, cut its power or change its flash."""
        self._wanted = True
        with self._lock:
            self._wanted = False
            yield self.network.chips[name]

    def now_s(self) -> float:
        """The chips' time."""
        return self.network.clock.now_s()

    def crashes(self) -> dict[str, str]:
        if self._failure:
            raise self._failure
        return self.network.crashes()

    def _run(self, bridges: list[UsbBridge]) -> None:
        due_s = time.monotonic()
        try:
            while not self._stopping:
                with self._lock:
                    for bridge in bridges:
                        bridge.serve()
                    self.network.clock.advance(_STEP_S)
                due_s = max(due_s + _STEP_S, time.monotonic() - _MAX_LAG_S)
                # Python's locks are not fair, so whoever wants this one has to be let in.
                time.sleep(max(due_s - time.monotonic(), _STEP_S if self._wanted else 0))
        except Exception as error:
            self._failure = error
