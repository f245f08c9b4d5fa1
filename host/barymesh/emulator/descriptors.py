"""Pipes and pseudo-terminals."""

import contextlib
import fcntl
import os
import sys
import termios
import tty


def unread_bytes(descriptor: int) -> int:
    return int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)


def open_terminal() -> tuple[int, int]:
    """A pseudo-terminal that changes no byte: its master, which never blocks, and its slave."""
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, slave


def read_available(descriptor: int) -> bytes:
    try:
        return os.read(descriptor, 65536)
    except OSError:
        return b""


def write_or_drop(descriptor: int, data: bytes) -> None:
    """Like a UART, which does not wait for anyone to listen."""
    with contextlib.suppress(OSError):
        os.write(descriptor, data)
