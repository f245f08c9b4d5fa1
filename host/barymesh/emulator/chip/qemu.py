"""One QEMU process, from power-up to reset, run for exactly one step of its own time at a time.

Instructions count as time, and idle time is skipped, so the host's speed and load do not show.
QEMU has no command to run for a while, but stock parts make one. A packet circles in a private
hub, released once a step by a timer on the chip's clock. Each lap is logged to a pipe that is too
small for it, so the whole machine blocks in that write until the host has read the lap before.
"""

from __future__ import annotations

import fcntl
import os
import select
import socket
import struct
import subprocess
import termios
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from barymesh.emulator.chip.setup import MACHINE
from barymesh.emulator.descriptors import read_available, write_or_drop
from barymesh.errors import DeviceError

STEP_US = 1000  # the two cores take turns within it, so one may wait half of it for the other

_NS_PER_INSTRUCTION_LOG2 = 3  # 8 ns: 1.3 cycles at 160 MHz
# The bootloader never sleeps. Counted truly, it would fall too far behind esptool's clock.
_DOWNLOAD_NS_PER_INSTRUCTION_LOG2 = 7
_STRAP_DOWNLOAD = 0x0F
_HUNG_MS = 120_000  # of wall time for one step
_PCAP_FILE_HEADER_BYTES, _PCAP_RECORD_HEADER_BYTES = 24, 16
_LENGTH = struct.Struct(">I")  # precedes each packet on a socket


class Qemu:
    def __init__(self, program: str, flash: Path, mac: bytes, download: bool) -> None:
        folder = flash.parent
        self._log = folder / "qemu.log"
        self._packets = b""
        (folder / "efuse").write_bytes(_efuse(mac))
        with ExitStack() as ours, ExitStack() as theirs:
            self._uart_in = _fifo(folder / "uart.in", ours)
            self._uart_out = _fifo(folder / "uart.out", ours)
            self._bridge_in = _fifo(folder / "bridge.in", ours)
            self._bridge_out = _fifo(folder / "bridge.out", ours)
            self._wifi, wifi = _socket_pair(ours, theirs)
            seed, seed_in = _socket_pair(ours, theirs)
            self._laps, laps = _owned(os.pipe(), ours, theirs)
            # When this process dies, however it does, the terminal hangs up and QEMU exits.
            _, terminal = _owned(os.openpty(), ours, theirs)

            packet_bytes = fcntl.fcntl(self._laps, fcntl.F_SETPIPE_SZ, 1)  # one page
            seed.sendall(_LENGTH.pack(packet_bytes) + bytes(packet_bytes))
            seed.close()
            self._lap_bytes = _PCAP_RECORD_HEADER_BYTES + packet_bytes
            self._unread_bytes = _PCAP_FILE_HEADER_BYTES
            self._lap_poll = select.poll()
            self._lap_poll.register(self._laps, select.POLLIN)

            log = theirs.enter_context(self._log.open("wb"))
            self._process = subprocess.Popen(
                [program, *_arguments(flash.name, wifi, seed_in, laps, download)],
                cwd=folder,
                stdin=terminal,
                stdout=log,
                stderr=log,
                pass_fds=(wifi, seed_in, laps),
                start_new_session=True,
                preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
            )
            self._descriptors = ours.pop_all()

    def begin_step(self) -> None:
        """Let the chip go. Several chips can run their steps at once."""
        self._unread_bytes += self._lap_bytes
        self._read_lap()

    def end_step(self) -> bool:
        """Wait until the chip has run its step. False if it has reset itself instead."""
        while self._unread_bytes and self._read_lap():
            pass
        if self._await_lap():
            return True
        if self._process.wait():
            said = self._log.read_text(errors="replace").strip()[-500:]
            raise DeviceError(
                f"The emulator stopped with status {self._process.returncode}: {said}"
            )
        return False

    def type(self, data: bytes) -> None:
        write_or_drop(self._uart_in, data)

    def printed(self) -> bytes:
        return read_available(self._uart_out)

    def serve_bridge(self, serve: Callable[[bytes], bytes]) -> None:
        """Answer what the chip has written to its second UART."""
        if told := read_available(self._bridge_out):
            write_or_drop(self._bridge_in, serve(told))

    def hand_over(self, packet: bytes) -> None:
        with suppress(OSError):  # it is resetting
            self._wifi.send(_LENGTH.pack(len(packet)) + packet)

    def has_taken_all(self) -> bool:
        """Whether the Wi-Fi model has read all that was handed over."""
        return not any(fcntl.ioctl(self._wifi, termios.TIOCOUTQ, bytes(4)))

    def sent(self) -> list[bytes]:
        self._packets += read_available(self._wifi.fileno())
        packets = []
        while len(self._packets) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._packets)[0]
            if end > len(self._packets):
                break
            packets.append(self._packets[_LENGTH.size : end])
            self._packets = self._packets[end:]
        return packets

    def close(self) -> None:
        self._process.terminate()  # rather than kill, so that it finishes writing the flash file
        self._descriptors.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _await_lap(self) -> bool:
        """False once the process has gone."""
        events = self._lap_poll.poll(_HUNG_MS)
        if not events:
            raise DeviceError(f"The emulator has not moved for {_HUNG_MS // 1000} s.")
        return not events[0][1] & select.POLLHUP

    def _read_lap(self) -> bool:
        if not self._await_lap():
            return False
        self._unread_bytes -= len(os.read(self._laps, self._unread_bytes))
        return True


def _arguments(flash: str, wifi: int, seed: int, laps: int, download: bool) -> list[str]:
    on_hub = "netdev=a,queue=tx"
    shift = _DOWNLOAD_NS_PER_INSTRUCTION_LOG2 if download else _NS_PER_INSTRUCTION_LOG2
    options = [
        f"-M {MACHINE} -display none -monitor none -no-reboot",
        f"-icount shift={shift},sleep=off",
        f"-drive file={flash},if=mtd,format=raw",
        "-drive file=efuse,if=none,format=raw,id=efuse",
        "-global driver=nvram.esp32.efuse,property=drive,value=efuse",
        "-serial pipe:uart -serial pipe:bridge",
        f"-nic socket,model=esp32_wifi,fd={wifi}",
        # A hub plugged into itself. With one buffer, the packet would lap it in no time.
        "-netdev hubport,id=a,hubid=0 -netdev hubport,id=b,hubid=0,netdev=a",
        # The packet comes in through a third port, which is then closed.
        f"-netdev socket,id=seed,fd={seed} -netdev hubport,id=c,hubid=0,netdev=seed",
        # It must not circle the other way too.
        "-chardev null,id=void -object filter-redirector,id=back,netdev=b,queue=tx,outdev=void",
        f"-object filter-buffer,id=first,{on_hub},interval={STEP_US}",
        f"-object filter-buffer,id=second,{on_hub},interval={STEP_US}",
        f"-object filter-dump,id=laps,{on_hub},file=/dev/fd/{laps}",
    ]
    if download:
        options.append(f"-global driver=esp32.gpio,property=strap_mode,value={_STRAP_DOWNLOAD}")
    return " ".join(options).split()


def _efuse(mac: bytes) -> bytes:
    """The factory's fuses of a revision 3 chip with this address."""
    check = 0
    for byte in mac:
        check ^= byte
        for _ in range(8):
            check = check >> 1 ^ (0x8C if check & 1 else 0)
    fuses = bytearray(124)
    fuses[4:11] = *reversed(mac), check
    fuses[13], fuses[22] = 0x80, 0x10
    return bytes(fuses)


def _fifo(path: Path, ours: ExitStack) -> int:
    os.mkfifo(path)
    ours.callback(path.unlink)
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    ours.callback(os.close, descriptor)
    return descriptor


def _socket_pair(ours: ExitStack, theirs: ExitStack) -> tuple[socket.socket, int]:
    near, far = socket.socketpair()
    near.setblocking(False)
    return ours.enter_context(near), theirs.enter_context(far).fileno()


def _owned(ends: tuple[int, int], ours: ExitStack, theirs: ExitStack) -> tuple[int, int]:
    ours.callback(os.close, ends[0])
    theirs.callback(os.close, ends[1])
    return ends
