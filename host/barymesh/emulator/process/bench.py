"""A bench of emulated boards and the air between them, which never leaves this process."""

from __future__ import annotations

import contextlib
import functools
import os
import random
import secrets
import selectors
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from barymesh.emulator.pins import Pins
from barymesh.emulator.process.device import Device, stand_in_files
from barymesh.emulator.process.interpreter import find_interpreter, heap_bytes
from barymesh.emulator.process.wifi import Wifi
from barymesh.errors import DeviceError, InputError
from barymesh.fleet.build import bundle
from barymesh.fleet.profiles import load_profile
from barymesh.fleet.project import KEY_BYTES, Member, identity_file
from barymesh.model.site import Point

if TYPE_CHECKING:
    from barymesh.simulator.ranging.model import ModelledRanging

MAX_BOARDS = 100

_RSSI_DBM = -60
_TICK_S = 0.02
_BOOT_S = 60
_CHANNEL = 1


def _listeners(names: Sequence[str], hears: Mapping[str, Collection[str]]) -> dict[str, list[str]]:
    return {a: [b for b in names if a in hears.get(b, ())] for a in names}


class Emulator:
    """Boards that run while the `with` block lasts. `ports` has the serial port of each name.

    `hears[name]` holds the names that a board receives. A `blank` board has MicroPython alone.
    """

    def __init__(
        self,
        names: Sequence[str],
        hears: Mapping[str, Collection[str]],
        loss: float = 0,
        seed: int = 0,
        micropython: str | os.PathLike[str] | None = None,
        heap: str | int | None = None,
        ranging: ModelledRanging | None = None,
        blank: bool = False,
    ) -> None:
        if not 0 < len(names) <= MAX_BOARDS:
            raise InputError(
                f"The emulator runs 1 to {MAX_BOARDS} boards, not {len(names)}. "
                "The simulator takes more."
            )
        self._interpreter = find_interpreter(micropython)
        self._command = [self._interpreter.path]
        if heap is not None:
            self._command += ["-X", f"heapsize={heap_bytes(heap)}"]
        self._listeners = _listeners(names, hears)
        self._loss = loss
        self._random = random.Random(seed)
        self._ranging = ranging
        self._blank = blank
        self._devices: dict[str, Device] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self.ports: dict[str, str] = {}

    def __enter__(self) -> Emulator:
        with contextlib.ExitStack() as undo:
            # poll() has no limit on descriptors, but on macOS it does not take terminals.
            chooser = (
                selectors.PollSelector if sys.platform == "linux" else selectors.SelectSelector
            )
            self._selector = undo.enter_context(chooser())
            try:
                self._build(undo)
            except OSError as error:
                raise DeviceError(
                    f"Cannot start the emulated boards: {error.strerror}. "
                    "Try fewer, or raise `ulimit -n`."
                ) from None
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            undo.callback(thread.join)
            undo.callback(self._stopping.set)
            self._await_boot()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._undo.close()
        if self._failure:
            raise self._failure
        if isinstance(error, DeviceError) and self.crashes():
            raise self._crash_report() from error  # the cause, rather than the silence after it

    @contextlib.contextmanager
    def device(self, name: str) -> Iterator[Device]:
        """Hold the bench still, to inspect one board, cut its power or break its radio."""
        with self._lock:
            yield self._devices[name]

    def move(self, name: str, position: Point) -> None:
        """Carry a board elsewhere, which changes its ranges and whom it hears."""
        if not self._ranging:
            raise InputError("these boards stand nowhere. Start them with --truth to move them.")
        with self._lock:
            self._ranging.move(name, position)
            self._listeners = _listeners(list(self._listeners), self._ranging.hears())

    def crashes(self) -> dict[str, str]:
        """The last traceback of each board whose firmware has died."""
        return {name: d.crash for name, d in self._devices.items() if d.crash is not None}

    def _crash_report(self) -> DeviceError:
        name, crash = next(iter(self.crashes().items()))
        advice = " It needs a larger --heap." if "MemoryError" in crash else ""
        return DeviceError(f"The emulated board {name!r} stopped.{advice} It printed:\n{crash}")

    def _build(self, undo: contextlib.ExitStack) -> None:
        root = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="barymesh-")))
        mpy_version = self._interpreter.mpy_version
        bundle.write_files(root / "stand-ins", stand_in_files(mpy_version))
        profile = load_profile("makerfabs-uwb")
        assert profile.uwb_pins
        key = secrets.token_bytes(KEY_BYTES)
        for address, name in enumerate(self._listeners, 1):
            mac = b"\x02\xba\x00\x00" + address.to_bytes(2)  # locally administered
            node = Member(address, mac.hex(":"), profile.name)
            identity = identity_file(name, node, key, _CHANNEL, profile)
            files = {} if self._blank else bundle.board_files(identity, mpy_version)
            folder = root / str(address)
            bundle.write_files(folder, files)
            wifi = Wifi(mac, functools.partial(self._broadcast, name))
            uwb = self._ranging.uwb_bus(name, time.monotonic) if self._ranging else None
            pins = Pins(profile.uwb_pins, uwb)
            device = Device(self._command, root / "stand-ins", folder, wifi, pins, self._selector)
            undo.callback(device.close)
            self._devices[name] = device
            self.ports[name] = device.console.path
            device.reset()

    def _await_boot(self) -> None:
        deadline_s = time.monotonic() + _BOOT_S
        while not all(device.boots for device in self._devices.values()):
            if self.crashes():
                raise self._crash_report()
            if self._failure or time.monotonic() > deadline_s:
                raise DeviceError("The emulated boards did not start.") from self._failure
            time.sleep(_TICK_S)

    def _run(self) -> None:
        tick_s = 0.0
        try:
            while not self._stopping.is_set():
                ready = self._selector.select(_TICK_S)
                with self._lock:
                    for key, _ in ready:
                        if self._selector.get_map().get(key.fd) is key:  # not since reset
                            key.data()
                    if time.monotonic() > tick_s:
                        tick_s = time.monotonic() + _TICK_S / 2
                        for device in self._devices.values():
                            device.tick()
        except Exception as error:
            self._failure = error

    def _broadcast(self, sender: str, frame: bytes) -> None:
        for name in self._listeners[sender]:
            if name != sender and self._random.random() >= self._loss:
                rssi_dbm = self._ranging.rssi_dbm(sender, name) if self._ranging else _RSSI_DBM
                self._devices[name].wifi.hear(self._devices[sender].wifi, frame, rssi_dbm)
