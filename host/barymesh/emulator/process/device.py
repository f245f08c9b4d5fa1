"""One emulated board: a MicroPython process, and the chip around it that resets and restarts it."""

import json
import math
import operator
import os
import selectors
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

from barymesh.emulator.board_exception import BoardException
from barymesh.emulator.descriptors import read_available, write_or_drop
from barymesh.emulator.pins import Pins
from barymesh.emulator.process.console import Console
from barymesh.emulator.process.wifi import Wifi
from barymesh.fleet.build import bundle
from barymesh.fleet.build.crashes import printed_crash


def stand_in_files(mpy_version: int) -> dict[str, bytes]:
    """The modules that play an ESP32's built-in ones, for the folder `Device.stand_ins`."""
    sources = (Path(__file__).parent / "board").glob("*.py")
    return dict(bundle.module_file(path.name, path, mpy_version) for path in sources)


@dataclass
class Device:
    command: list[str]  # starts the interpreter
    stand_ins: Path
    folder: Path  # its filesystem
    wifi: Wifi
    pins: Pins
    selector: selectors.BaseSelector
    console: Console = field(default_factory=Console)
    crash: str | None = None  # why main.py or the interpreter last died
    boots: int = 0
    watchdog_ms: int | None = None
    up: bool = False  # the stand-ins have loaded
    _process: subprocess.Popen[bytes] | None = None
    _watchdog_due_s: float = math.inf

    def __post_init__(self) -> None:
        self.selector.register(self.console.outer, selectors.EVENT_READ, self.console.take_input)

    def reset(self) -> None:
        """A hard reset or a power cycle, which only the filesystem survives."""
        if printed_crash(self.console.log.rpartition(b"rst:")[2]):  # since the last boot banner
            self.crashed()  # the firmware reboots by itself, so main.py never ends
        self.switch_off()
        self.wifi.power_up()
        self.pins.power_up()
        self._start(soft=False)

    def switch_on(self) -> None:
        if not self._process:
            self.reset()

    def switch_off(self) -> None:
        self.watchdog_ms, self._watchdog_due_s = None, math.inf
        self._stop()

    def close(self) -> None:
        self.switch_off()
        self.console.close()
        self.wifi.close()

    def tick(self) -> None:
        if self.console.input:
            self.console.pass_input()
        if time.monotonic() > self._watchdog_due_s:
            self.reset()

    def _start(self, soft: bool) -> None:
        self._runs_main = self.console.attach(soft)
        self._calls, calls_in = os.pipe()
        answers_out, self._answers = os.pipe()
        os.set_blocking(self._calls, False)
        self._partial_line = b""
        descriptors = (calls_in, answers_out, self.wifi.ring_out)
        terminal = self.console.inner_slave
        self._process = subprocess.Popen(
            [*self.command, "-i", "-c", "__import__('boot').run()", *map(str, descriptors)],
            cwd=self.folder,
            # With no HOME, the REPL keeps no history, in which a key could end up.
            env={
                **{k: v for k, v in os.environ.items() if k != "HOME"},
                "MICROPYPATH": str(self.stand_ins),
            },
            pass_fds=(terminal, *descriptors),
            # As its controlling terminal, this hangs up on it if the host dies.
            preexec_fn=lambda: os.login_tty(terminal),
        )
        os.close(calls_in)
        os.close(answers_out)
        self.selector.register(self._calls, selectors.EVENT_READ, self._serve)
        self.selector.register(self.console.inner, selectors.EVENT_READ, self.console.pass_output)

    def _stop(self) -> None:
        if not self._process:
            return
        self._process.kill()
        self._process.wait()
        self._process, self.up = None, False
        self.selector.unregister(self._calls)
        self.selector.unregister(self.console.inner)
        os.close(self._calls)
        os.close(self._answers)
        self.console.detach()
        self.wifi.soft_reset()

    def _serve(self) -> None:
        process = self._process
        data = read_available(self._calls)
        if not data:
            self._ended()
        *lines, self._partial_line = (self._partial_line + data).split(b"\n")
        for line in lines:
            serial, (name, *arguments) = json.loads(line)
            try:
                answer = [serial, operator.attrgetter(name)(self)(*arguments), None]
            except BoardException as error:
                answer = [serial, None, error.args]
            if self._process is not process:
                return  # that call was a reset
            if serial:
                write_or_drop(self._answers, json.dumps(answer).encode() + b"\n")

    def _ended(self) -> None:
        """The Unix port exits where a board would do a soft reset."""
        assert self._process
        try:
            code = self._process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            return
        was_up = self.up
        self._stop()
        if code == 0 and was_up:
            self._start(soft=True)
        else:
            self.crashed()

    # Calls from the stand-ins, beside `reset` and those of `wifi` and `pins`.

    def booted(self) -> bool:
        assert self._process
        self.up = True
        self.boots += 1
        self.console.listen(self._process.pid)
        return self._runs_main

    def crashed(self) -> None:
        if self._process:
            self.console.pass_output()
        _, heading, rest = self.console.log.rpartition(b"Traceback")
        report = (heading + rest).partition(b"MicroPython ")[0]
        self.crash = report.decode("ascii", "ignore").replace("\r", "").strip()[-1000:]

    def arm_watchdog(self, timeout_ms: int) -> None:
        self.watchdog_ms = timeout_ms
        self.feed_watchdog()

    def feed_watchdog(self) -> None:
        if self.watchdog_ms:
            self._watchdog_due_s = time.monotonic() + self.watchdog_ms / 1000
