"""Checksummed, acknowledged lines over the serial port of one board."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from barymesh.errors import DeviceError
from barymesh.fleet.build.crashes import printed_crash
from barymesh.fleet.gateway.patience import Patience
from barynode.control import packet

if TYPE_CHECKING:
    from barynode.control.packet import Packet

_ACKNOWLEDGE_S = 0.4
_PATIENCE_S = 15.0  # covers a reboot, which opening the port often causes
_IN_BOOTLOADER = b"waiting for download"
_BOOT_BANNER = b"rst:0x"
_BOOTING_S = 45.0  # more, once a board is seen to boot: an emulated chip takes ten times as long
_TICK_S = 0.002
_KEPT_NOISE_BYTES = 2048
_LEAVE_RAW_REPL = b"\x02"
_RESTART_FROM_REPL = b"\x03\x04"
_ECHO_BYTES = 16


class Stream(Protocol):
    """The part of `serial.Serial` in use. A simulated one also has `now_s` and `wait`."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int = 1, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


class Wire:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.now_s: Callable[[], float] = getattr(stream, "now_s", time.monotonic)
        self.wait: Callable[[float], None] = getattr(stream, "wait", time.sleep)
        self._virtual = hasattr(stream, "wait")
        self.patience = Patience()
        self._partial = b""
        self._heard = b""  # the tail of all output since the board's last packet
        self._packets: deque[Packet] = deque()

    def send(self, sequence: int, route: Sequence[int], body: bytes) -> None:
        """Hand one packet to the board, repeating it until the board says that it has it."""
        line = packet.to_line(packet.encode(packet.ASK, sequence, 0, route, body))
        began_s = self.now_s()
        prefix, restarted, crash = b"", False, None
        self._packets = deque(heard for heard in self._packets if heard[1] != sequence)
        while self.now_s() < began_s + self._limit_s():
            self._write(prefix + line)
            repeat_at_s = self.now_s() + _ACKNOWLEDGE_S * self.patience.stretch
            while self.now_s() < repeat_at_s:
                self._read()
                # An answer is as good as its acknowledgement, which may have been damaged.
                if any(heard[1] == sequence for heard in self._packets):
                    return
            crash = printed_crash(self._heard) or crash  # before an echo displaces it
            # Only the REPL echoes, and mpremote leaves a board there with the firmware stopped.
            if line[:_ECHO_BYTES] in self._heard and not restarted:
                self._write(_RESTART_FROM_REPL)
                restarted = True
            prefix = _LEAVE_RAW_REPL
        raise DeviceError(crash or _explain_silence(self._heard, restarted))

    def receive(self, deadline_s: float) -> Packet | None:
        while not self._packets and self.now_s() < deadline_s:
            self._read()
        return self._packets.popleft() if self._packets else None

    def close(self) -> None:
        self._stream.close()

    def _limit_s(self) -> float:
        booting = _BOOT_BANNER in self._heard and _IN_BOOTLOADER not in self._heard
        return self.patience.allow_s(_PATIENCE_S) + _BOOTING_S * booting

    def _write(self, data: bytes) -> None:
        try:
            self._stream.write(data)
        except OSError as error:
            raise _unplugged(error) from error

    def _read(self) -> None:
        try:
            data = self._stream.read(max(1, self._stream.in_waiting))
        except OSError as error:
            raise _unplugged(error) from error
        if not data and self._virtual:
            self.wait(_TICK_S)
        self._heard = (self._heard + data)[-_KEPT_NOISE_BYTES:]
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-packet.MAX_LINE - 1 :]
        for line in lines:
            intact = packet.from_line(line)
            if intact and intact[0] != packet.PROTOCOL:
                raise DeviceError(
                    f"the board speaks control protocol {intact[0]} and this barymesh speaks "
                    f"{packet.PROTOCOL}. Upgrade barymesh, or run 'barymesh flash' on the boards."
                )
            decoded = packet.decode(intact) if intact else None
            if decoded and decoded[0] != packet.ASK:
                self._packets.append(decoded)
                self._heard = b""


def _unplugged(error: OSError) -> DeviceError:
    return DeviceError(
        f"lost the serial port ({error}). If the board was unplugged, plug it or any other in "
        "and run this again; the network keeps its settings and finishes its run."
    )


def _explain_silence(heard: bytes, at_repl: bool) -> str:
    if _IN_BOOTLOADER in heard:
        return (
            "the board sits in its bootloader. Press RESET without holding BOOT; if it returns "
            "there, try --dtr off --rts off."
        )
    if at_repl:
        return (
            "the board runs MicroPython, but barymesh does not start on it. "
            "Run 'barymesh flash' on it."
        )
    if heard:
        return (
            f"the board does not answer as barymesh; it last printed {heard[-120:]!r}. "
            "Check the port, or run 'barymesh flash' on it."
        )
    return (
        "the board is silent. Check the port with 'barymesh devices' and press RESET; "
        "some boards run only with --dtr off --rts off."
    )
