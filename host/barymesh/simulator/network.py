"""Real nodes on simulated boards, behind the same interface as a network of real ones."""

from __future__ import annotations

import json
import weakref
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from hashlib import sha256
from importlib import import_module
from itertools import count
from os import PathLike
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any, Protocol, Self

from barymesh.errors import InputError
from barymesh.model.result import Stats
from barymesh.simulator.air import Air, Radio
from barymesh.simulator.board import Board
from barymesh.simulator.clock import Clock
from barymesh.simulator.console import Console, SerialLine
from barymesh.simulator.faults import Faults
from barymesh.simulator.float32 import float32_rewrite
from barymesh.simulator.ideal import IdealRounds, Lockstep
from barymesh.simulator.meter import Meter
from barymesh.simulator.processor import Esp32, Processor, Tally
from barymesh.simulator.rewriting import rewritten
from barymesh.simulator.state import Flash, load_state, save_state
from barymesh.survey.network import Json, Unreachable, call_in_turn, node_at

if TYPE_CHECKING:
    from barymesh.simulator.ranging.model import ModelledRanging

# No secret: it never leaves the process, and stored state must work with any seed.
KEY = sha256(b"barymesh simulator").digest()

GREETING_S = 1.5  # for boards that have booted to know their neighbours

_MAX_ADDRESS = 0xFFFE
_NO_FAULTS = Faults()
_COPIES = count()


class Guest(Protocol):
    """A board that shares the air and the clock, but whose processor is not simulated here."""

    radio: Radio
    line: SerialLine

    def switch_on(self) -> None: ...


class SimulatedNetwork:
    """`hears[name]` holds the names whose frames reach that board. One seed gives one history.

    `program(board)` runs in place of the firmware's `Node`, to try the link on its own.
    `guests[name](network, name)` makes a `Guest` in place of that board.
    If `timed`, the firmware's work takes as long as on an ESP32.
    `rate_mbps` is 1 or 6, and changes airtime alone: `hears` says how far frames reach.
    """

    source = "sim"

    def __init__(
        self,
        names: Sequence[str],
        hears: Mapping[str, Collection[str]],
        seed: int = 0,
        faults: Faults = _NO_FAULTS,
        ideal: bool = False,
        state: str | PathLike[str] | None = None,
        ranging: ModelledRanging | None = None,
        program: Callable[[Board], Any] | None = None,
        guests: Mapping[str, Callable[[SimulatedNetwork, str], Guest]] | None = None,
        timed: bool = False,
        float32: bool = False,
        rate_mbps: int = 1,
    ) -> None:
        _check(names, faults, ideal)
        tally = Tally() if timed else None
        rewrites = [tally.rewrite()] if tally else []
        rewrites += [float32_rewrite()] if float32 else []
        # Each copy has a name of its own, so that networks in several threads do not share one.
        package = f"barynode_{next(_COPIES)}" if rewrites else "barynode"
        copy = ExitStack()
        if rewrites:
            copy.enter_context(rewritten(package, rewrites))
        self._unload = weakref.finalize(self, copy.close)
        self._program = program or import_module(f"{package}.control.node").Node
        self._folder = None if state is None else Path(state)
        self._flash = load_state(self._folder) if self._folder else {}
        self.addresses = _assign_addresses(names, self._flash)
        self.names = {flash.address: name for name, flash in self._flash.items()}

        rng = Random(f"air {seed}")
        self._clock = Clock()
        self.air = Air(self._clock, rng, faults, ideal, ranging.rssi_dbm if ranging else None)
        self._meter = Meter(self.air)
        self._up_s: float | None = None
        self._lockstep = Lockstep(self.air, KEY) if ideal else None
        self.boards: dict[str, Board] = {}
        self._members: dict[str, Guest] = {}
        for name, address in self.addresses.items():
            if guests and name in guests:
                self._members[name] = guests[name](self, name)
                continue
            own_rng = Random(f"board {seed} {address}")
            processor = Esp32(tally, len(hears.get(name, ()))) if tally else Processor()
            board = Board(self.air, name, mac_of(address), self._boot, own_rng, processor)
            identity = {"format": 1, "name": name, "address": address, "key": KEY.hex()}
            if rate_mbps != 1:
                identity["board"] = {"rate_mbps": rate_mbps}
            board.files = self._flash[name].files
            board.files["identity.json"] = json.dumps(identity).encode()
            board.on_state = self._meter.note
            if ranging:
                board.uwb = partial(ranging.uwb_bus, name, board.time_s)
            self.boards[name] = self._members[name] = board
        self._by_address = {self.addresses[name]: board for name, board in self.boards.items()}
        self.lay_out(hears)
        for member in self._members.values():
            if faults.stagger_s:
                self._clock.after(rng.uniform(0, faults.stagger_s), member.switch_on)
            else:
                member.switch_on()

    def lay_out(self, hears: Mapping[str, Collection[str]]) -> None:
        """Say anew who hears whom."""
        for member in self._members.values():
            member.radio.listeners, member.radio.sensed_by = [], []
        # Sorted, as the order of a set of strings differs from one process to the next.
        self.air.connect(
            [
                (self._members[sender].radio, member.radio)
                for name, member in self._members.items()
                for sender in sorted(hears.get(name, ()))
                if sender in self._members and sender != name
            ]
        )

    def await_boot(self) -> None:
        """Wait until all boards have first come up and greeted each other, as their user would."""
        self.wait(self.air.faults.stagger_s - self.now_s())
        if self._up_s is None:
            self._up_s = max([board.up_us / 1e6 for board in self.boards.values()], default=0)
        self.wait(max(self._up_s, self.air.faults.stagger_s) + GREETING_S - self.now_s())

    def discover(self) -> dict[str, int]:
        self.await_boot()
        return {name: self.addresses[name] for name, board in self.boards.items() if board.node}

    def call(self, address: int, command: Json) -> Json:
        """Takes no time and uses no radio. Only what JSON can carry gets in or out."""
        board = self._by_address.get(address)
        reply = board.execute(json.loads(json.dumps(command))) if board else None
        if reply is None:
            raise Unreachable(f"{node_at(self.names, address)} does not answer.")
        carried: Json = json.loads(json.dumps(reply))
        return carried

    def call_all(self, commands: Mapping[int, Json]) -> dict[int, Json]:
        return call_in_turn(self, commands)

    def wait(self, seconds: float) -> None:
        self._clock.advance(seconds)

    def now_s(self) -> float:
        return self._clock.now_s()

    def traffic(self) -> tuple[int, int, int]:
        return self.air.frames, self.air.bytes, self.air.lost["overflow"]

    def close(self) -> None:
        self._unload()
        if self._folder:
            save_state(self._folder, self._flash)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def stats(self) -> Stats:
        """The cost of the last run, counted on the air."""
        return self._meter.stats()

    def node(self, name: str) -> Any:
        """The firmware's `Node` on that board, or None while it is off."""
        return self.boards[name].node

    def console(self, name: str) -> Console:
        """That board's serial port, for a `Gateway`."""
        return Console(self._members[name].line, self._clock)

    def switch_off(self, name: str) -> None:
        self.boards[name].switch_off()

    def switch_on(self, name: str) -> None:
        self.boards[name].switch_on()

    def _boot(self, board: Board) -> Any:
        node = self._program(board)
        if self._lockstep:
            node.rounds = IdealRounds(self._lockstep, board, node)
        return node


def mac_of(address: int) -> bytes:
    return b"\x02\x00\x00\x00" + address.to_bytes(2)  # locally administered


def _check(names: Sequence[str], faults: Faults, ideal: bool) -> None:
    if ideal and faults != _NO_FAULTS:
        raise InputError("the ideal link has no faults. Leave out either the faults or 'ideal'.")
    if len(set(names)) < len(names):
        raise InputError("two simulated boards have the same name. Give each its own.")
    for name in [f.name for f in faults.failures] + [name for name, _ in faults.power_cuts]:
        if name not in names:
            raise InputError(f"{name!r} cannot fail: no node has that id. Use one from the input.")


def _assign_addresses(names: Sequence[str], flash: dict[str, Flash]) -> dict[str, int]:
    """Boards known from an earlier run keep theirs; new ones get a blank flash."""
    taken = {known.address for known in flash.values()}
    free = (address for address in count(1) if address not in taken)
    for name in names:
        if name not in flash:
            flash[name] = Flash(next(free))
    if len(flash) > _MAX_ADDRESS:
        raise InputError(f"a network has at most {_MAX_ADDRESS} nodes. Split the site.")
    return {name: flash[name].address for name in names}
