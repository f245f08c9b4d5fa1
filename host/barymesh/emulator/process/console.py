"""An emulated board's serial port, which outlives the interpreters that run behind it."""

import os
import signal
import termios
import time
from pathlib import Path

from barymesh.emulator.descriptors import open_terminal, read_available, unread_bytes, write_or_drop

_RING_BYTES = 259
_CTRL_A, _CTRL_C = b"\x01", b"\x03"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_BOOT_NOISE = b"\xe0\x00\xfc\x1c\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
_INTERRUPT_S = 2.0
_BUSY_S = 3.0
_LOG_BYTES = 4096
_LOCAL_MODES = 3  # index into the terminal attributes


class Console:
    def __init__(self) -> None:
        self.outer, self._outer_slave = open_terminal()
        self.path = os.ttyname(self._outer_slave)
        self.log = b""  # the end of what the board has printed
        self.inner = self.inner_slave = -1
        self.input = b""  # not yet passed on
        self._listening = self._keep_input = False
        self._pid = 0
        self._held_until_s = 0.0
        self._byte_owed = False
        self._ctrl_c_since_s: float | None = None
        self._muted: bytes | None = None

    def attach(self, soft: bool) -> bool:
        """Make the terminal for a new interpreter. Returns whether that is to run main.py."""
        # The raw REPL answers a soft reset with OK, and a board then stays in that REPL.
        stay_raw = soft and self.log.endswith(b"OK\r\n")
        self.inner, self.inner_slave = open_terminal()
        attributes = termios.tcgetattr(self.inner_slave)
        # The REPL clears ISIG while it reads, which shows whether a program is running.
        attributes[_LOCAL_MODES] |= termios.ISIG
        for key in (termios.VQUIT, termios.VSUSP):
            attributes[-1][key] = bytes([os.fpathconf(self.inner_slave, "PC_VDISABLE")])
        termios.tcsetattr(self.inner_slave, termios.TCSANOW, attributes)
        self._listening, self._keep_input = False, soft
        self._muted = b"" if stay_raw else None
        self._print(b"MPY: soft reboot\r\n" if soft else _BOOT_NOISE)
        return not stay_raw

    def listen(self, pid: int) -> None:
        self._listening, self._pid, self._held_until_s = True, pid, 0.0

    def detach(self) -> None:
        self.pass_output()
        os.close(self.inner)
        os.close(self.inner_slave)
        self._listening = self._keep_input = False
        self.input = b""

    def close(self) -> None:
        os.close(self.outer)
        os.close(self._outer_slave)

    def pass_output(self) -> None:
        data = read_available(self.inner)
        if self._muted is not None:
            # The new interpreter starts in the friendly REPL, and is led back to the raw one.
            self._muted += data
            if self._muted.endswith(b">>> ") and _CTRL_A not in self._muted:
                write_or_drop(self.inner, _CTRL_A)
                self._muted = _CTRL_A
            if not self._muted.endswith(_RAW_BANNER):
                return
            data, self._muted = _RAW_BANNER, None
        self._print(data)

    def take_input(self) -> None:
        data = read_available(self.outer)
        if self._listening or self._keep_input:  # a chip that is booting hears nothing
            self.input += data
            self.pass_input()

    def pass_input(self) -> None:
        if not self._listening or self._muted is not None:
            return
        running = termios.tcgetattr(self.inner_slave)[_LOCAL_MODES] & termios.ISIG
        if not running:
            self._held_until_s = 0.0
            self._ctrl_c_since_s = None
            write_or_drop(self.inner, self.input)
            self.input = b""
        elif time.monotonic() < self._held_until_s:
            # The REPL discards what waits when it starts, which a board's does not. So input is
            # held for it, but for the one byte that an interrupted node asks for.
            if self._byte_owed and self.input and not self.input.startswith(_CTRL_C):
                write_or_drop(self.inner, self.input[:1])
                self.input, self._byte_owed = self.input[1:], False
        else:
            data, ctrl_c, rest = self.input.partition(_CTRL_C)
            self.input = ctrl_c + rest
            if ctrl_c:
                self._interrupt()
            else:
                room = max(0, _RING_BYTES - unread_bytes(self.inner_slave))
                write_or_drop(self.inner, data[:room])

    def _interrupt(self) -> None:
        # A board raises KeyboardInterrupt between bytecodes. The Unix port raises it anywhere,
        # and does not survive that inside its collector, so wait for it to be idle if it can be.
        now_s = time.monotonic()
        self._ctrl_c_since_s = self._ctrl_c_since_s or now_s
        if _is_idle(self._pid) or now_s > self._ctrl_c_since_s + _BUSY_S:
            os.kill(self._pid, signal.SIGINT)
            self.input, self._ctrl_c_since_s = self.input[1:], None
            self._held_until_s = now_s + _INTERRUPT_S
            self._byte_owed = True

    def _print(self, data: bytes) -> None:
        self.log = (self.log + data)[-_LOG_BYTES:]
        write_or_drop(self.outer, data)


def _is_idle(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "S"
    except OSError:
        return True  # only Linux tells
