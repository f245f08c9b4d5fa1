"""A simulated network in which some boards, or all, are emulated chips."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from barymesh.emulator.chip.board import CHANNEL, Chip
from barymesh.emulator.chip.flash_file import FlashFile
from barymesh.emulator.chip.qemu import STEP_US
from barymesh.emulator.chip.setup import Setup
from barymesh.emulator.chip.spi_bridge import GUEST, SpiBridge
from barymesh.emulator.pins import Pins
from barymesh.errors import DeviceError, InputError
from barymesh.fleet.build import bundle
from barymesh.fleet.profiles import Profile, load_profile
from barymesh.fleet.project import Member, identity_file
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.board import Board
from barymesh.simulator.network import GREETING_S, KEY, mac_of

if TYPE_CHECKING:
    from barymesh.simulator.ranging.model import ModelledRanging

MAX_CHIPS = 100  # each is a process of about 100 MB

_LONGEST_BOOT_S = 15.0
_LOOK_S = 0.1
_UWB_PROFILES = {"dw1000": "makerfabs-uwb", "dw3000": "makerfabs-dw3000"}


class ChipNetwork:
    """`chips` names the boards that are chips. A `blank` chip has nothing in its flash.

    With `ranging`, a chip is the Makerfabs board that has the modelled UWB radio.
    """

    def __init__(
        self,
        setup: Setup,
        names: Sequence[str],
        hears: Mapping[str, Collection[str]],
        chips: Collection[str],
        loss: float = 0.0,
        seed: int = 0,
        blank: bool = False,
        *,
        program: Callable[[Board], Any] | None = None,
        ranging: ModelledRanging | None = None,
    ) -> None:
        if len(chips) > MAX_CHIPS:
            raise InputError(f"At most {MAX_CHIPS} nodes can be chips. Choose fewer with --chips.")
        self.chips: dict[str, Chip] = {}
        self._channels: dict[bytes, int] = {}  # of the chips that have sent a frame
        with ExitStack() as undo:
            root = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="barymesh-")))

            def make_chip(network: SimulatedNetwork, name: str) -> Chip:
                address = network.addresses[name]
                (root / str(address)).mkdir()
                flash = FlashFile(root / str(address) / "flash", setup)
                chip = Chip(network.air, name, mac_of(address), setup.qemu, flash, self._channels)
                profile = load_profile(_UWB_PROFILES[ranging.fitted[name]]) if ranging else None
                if not blank:
                    flash.write_image()
                    flash.write_files(_installed_files(profile or setup.profile, name, address))
                if ranging and profile and profile.uwb_pins:
                    uwb = ranging.uwb_bus(name, network.air.clock.now_s)
                    chip.bridge = SpiBridge(Pins(profile.uwb_pins, uwb))
                    flash.write_files({GUEST.name: GUEST.read_bytes()})
                self.chips[name] = chip
                undo.callback(chip.switch_off)
                return chip

            try:
                self.simulated = SimulatedNetwork(
                    names,
                    hears,
                    seed,
                    Faults(loss=loss),
                    ranging=ranging,
                    guests=dict.fromkeys(chips, make_chip),
                    timed=True,
                    program=program,
                    float32=True,
                )
            except OSError as error:
                raise DeviceError(
                    f"Cannot start the emulated chips: {error.strerror}. "
                    "Try fewer, or raise `ulimit -n`."
                ) from None
            undo.callback(self.simulated.close)
            self._undo = undo.pop_all()
        self.clock = self.simulated.air.clock
        self.clock.at(0, self._step)

    def boot(self) -> None:
        """Let the boards come up and greet each other, as they have before a user plugs one in."""
        self.simulated.await_boot()
        silent = [chip for chip in self.chips.values() if chip.powered]
        while silent and self.clock.now_s() < _LONGEST_BOOT_S:
            self.clock.advance(_LOOK_S)
            silent = [chip for chip in silent if chip.mac not in self._channels]
        self.clock.advance(GREETING_S if self._channels else 0)

    def crashes(self) -> dict[str, str]:
        """The last traceback that each chip has printed, if it is recent."""
        found = {}
        for name, chip in self.chips.items():
            _, heading, rest = chip.log.rpartition(b"Traceback")
            report = (heading + rest).partition(b"MicroPython ")[0].decode("ascii", "ignore")
            if heading and "KeyboardInterrupt" not in report:
                found[name] = report.replace("\r", "").strip()[:1000]
        return found

    def close(self) -> None:
        self._undo.close()

    def _step(self) -> None:
        for chip in self.chips.values():
            chip.begin_step()
        for chip in self.chips.values():
            chip.end_step()
        self.clock.at(self.clock.now_us + STEP_US, self._step)


def _installed_files(profile: Profile, name: str, address: int) -> dict[str, bytes]:
    member = Member(address, mac_of(address).hex(":"), profile.name)
    return bundle.board_files(identity_file(name, member, KEY, CHANNEL, profile))
