"""An emulated ESP32 as a board of the simulator: its power, its radio and its serial line."""

from __future__ import annotations

import time
from itertools import count

from barymesh.emulator.chip.flash_file import FlashFile
from barymesh.emulator.chip.qemu import STEP_US, Qemu
from barymesh.emulator.chip.spi_bridge import SpiBridge
from barymesh.simulator.air import Air, Radio
from barymesh.simulator.console import SerialLine

# The emulator plays access points on channels 1, 5 and 10, whose beacons follow the wall clock.
CHANNEL = 6

_EVERYONE = b"\xff" * 6
_ACTION_FRAME = 0x0D
_CHANNEL_MARK = 0xA0
_ESPRESSIF = b"\x18\xfe\x34"
_VENDOR_ACTION, _VENDOR_ELEMENT, _ESP_NOW = b"\x7f", b"\xdd", b"\x04\x01"
_LENGTH_AT, _PAYLOAD_AT = 23, 29
_ELEMENT_HEADER_BYTES = len(_ESPRESSIF + _ESP_NOW)
# The Wi-Fi model holds each frame for 5 ms of wall time, whatever the chip's clock does meanwhile.
_INJECTION_S = 0.0052
_LOG_BYTES = 4096


class Chip:
    def __init__(
        self,
        air: Air,
        name: str,
        mac: bytes,
        program: str,
        flash: FlashFile,
        channels: dict[bytes, int],
    ) -> None:
        """`channels` is shared by all chips, and holds the one on which each last sent."""
        self.name = name
        self.mac = mac
        self.flash = flash
        self.radio = Radio(air, name, mac, lambda: None)
        self.line = SerialLine(air.clock, self._type)
        self.log = b""  # the end of what it has printed
        self.boots = 0
        self.bridge: SpiBridge | None = None  # to its UWB chip
        self._air = air
        self._program = program
        self._channels = channels
        self._qemu: Qemu | None = None
        self._nonces = count()  # ESP-NOW drops a frame that repeats one
        self._injecting = False
        self._injected_s = 0.0

    @property
    def powered(self) -> bool:
        return self._qemu is not None

    def switch_on(self, download: bool = False) -> None:
        """With `download`, the boot pin is low and the chip waits in its ROM's bootloader."""
        # With nothing to boot, the ROM only complains for ever, which is very slow to emulate.
        if self._qemu or not (download or self.flash.has_image()):
            return
        if not download:
            self.flash.add_read_cache()
        self._qemu = Qemu(self._program, self.flash.path, self.mac, download)
        self.boots += 1
        if self.bridge:
            self.bridge.power_up()
        self.radio.switch(True)

    def switch_off(self) -> None:
        if self._qemu:
            self._qemu.close()
            self._qemu, self._injecting = None, False
            self.radio.switch(False)

    def begin_step(self) -> None:
        if not self._qemu:
            return
        if self.bridge:
            self._qemu.serve_bridge(self.bridge.serve)
        # So that a frame reaches the chip in the step after it was handed over.
        if (early_s := self._injected_s - time.monotonic()) > 0:
            time.sleep(early_s)
        if self.radio.ring and not self._injecting:
            sender, payload, _ = self.radio.ring.popleft()
            self._qemu.hand_over(self._wrap(sender, payload))
            self._injecting = True
        self._qemu.begin_step()

    def end_step(self) -> None:
        qemu, air = self._qemu, self._air
        if not qemu:
            return
        running = qemu.end_step()
        if self._injecting and qemu.has_taken_all():
            self._injecting, self._injected_s = False, time.monotonic() + _INJECTION_S
        if printed := qemu.printed():
            self.log = (self.log + printed)[-_LOG_BYTES:]
            self.line.print(printed, air.clock.now_us + STEP_US)
        if packets := qemu.sent():
            # They left at some moment of this step, and not all chips' at the same.
            air.clock.at(air.clock.now_us + air.rng.randrange(STEP_US), lambda: self._send(packets))
        if not running:
            self.switch_off()
            self.switch_on()

    def _type(self, data: bytes) -> None:
        if self._qemu:
            self._qemu.type(data)

    def _send(self, packets: list[bytes]) -> None:
        for packet in packets:
            if packet[:6] == _EVERYONE and packet[13] == _ACTION_FRAME:
                self._channels[self.mac] = packet[12] & 0x0F
                length = packet[_LENGTH_AT] - _ELEMENT_HEADER_BYTES
                self.radio.send(packet[_PAYLOAD_AT : _PAYLOAD_AT + length])

    def _wrap(self, sender: bytes, payload: bytes) -> bytes:
        """An ESP-NOW action frame, as the emulator carries it."""
        channel = self._channels.get(sender, CHANNEL)
        head = _EVERYONE + sender + bytes((_CHANNEL_MARK | channel, _ACTION_FRAME))
        action = _VENDOR_ACTION + _ESPRESSIF + next(self._nonces).to_bytes(4)
        element = _ESPRESSIF + _ESP_NOW + payload
        checksum = bytes(4)  # the emulator fills it in
        return head + action + _VENDOR_ELEMENT + bytes((len(element),)) + element + checksum
