"""The project file, which records a network's boards, and the key file beside it."""

import hashlib
import json
import os
import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from barymesh.errors import InputError
from barymesh.files import write_atomically
from barymesh.fleet.profiles import Profile
from barymesh.fleet.toml_tables import Table, read_table, read_text
from barynode.control.checks import changed

DEFAULT_PATH = Path("barymesh.toml")
KEY_BYTES = 32
MAX_ADDRESS = 65534

_FORMAT = 1
_IDENTITY_FORMAT = 1
_MAX_NAME_BYTES = 32
RATES_MBPS = (1, 6)
_HEADING = (
    "# The boards of one barymesh network. After a change, run `barymesh flash` on the boards\n"
    "# that it touches. barymesh rewrites this file and keeps no other comments.\n"
)


@dataclass
class Member:
    """One board of the network."""

    address: int
    mac: str  # aa:bb:cc:dd:ee:ff
    profile: str = ""  # empty after `recover`, until the board is next flashed
    network_id: str = ""  # of the key and channel that it was last given
    tx_power_dbm: float | None = None
    calibration: dict[str, Any] = field(default_factory=dict)
    former_names: list[str] = field(default_factory=list)
    moving: bool = False


@dataclass
class Project:
    path: Path = DEFAULT_PATH
    channel: int = 1
    nodes: dict[str, Member] = field(default_factory=dict)  # by name
    # The highest ever given out. A board whose entry was deleted may return, and still has its own.
    last_address: int = 0
    rate_mbps: int = 1

    @property
    def key_path(self) -> Path:
        return self.path.with_suffix(".key")

    def names_by_mac(self) -> dict[str, str]:
        return {node.mac: name for name, node in self.nodes.items()}

    def names_by_address(self) -> dict[int, str]:
        return {node.address: name for name, node in self.nodes.items()}

    def name_of(self, mac: str) -> str | None:
        return next((name for name, node in self.nodes.items() if node.mac == mac), None)

    def renamed(self) -> dict[str, str]:
        """Today's name for each former one that no board has taken since."""
        pairs = ((old, name) for name, node in self.nodes.items() for old in node.former_names)
        return {old: name for old, name in pairs if old not in self.nodes}

    def misnamed(self, names_by_mac: Mapping[str, str]) -> Iterator[str]:
        """A warning for each of these boards that the file calls by another name."""
        for mac, name in names_by_mac.items():
            if (recorded := self.name_of(mac)) not in (None, name):
                yield (
                    f"{recorded!r} of {self.path} answers as {name!r}. Flash it to rename it, or "
                    "correct the file."
                )

    def complete_mac(self, mac: str, address: int | None, name: str | None) -> None:
        """Put right the entry of an ESP32-C6 that was recorded by `machine.unique_id()`.

        That is the start of an EUI-64, which whole batches of boards share. So the entry is this
        board's only if the board holds its `address`, or the user gives its `name`.
        """
        starts = [f"{mac[:8]}:{filler}:{mac[9:11]}" for filler in ("ff:fe", "fe:ff")]
        entry = next(filter(None, map(self.name_of, starts)), None)
        if entry is None:
            return
        node, other = self.nodes[entry], self.name_of(mac)
        if address == node.address or name == entry:
            # A board was entered twice if esptool read its MAC once and the REPL another time.
            if other:
                node.calibration = self.nodes.pop(other).calibration | node.calibration
            node.mac = mac
        elif address is None and name is None and other is None:
            raise InputError(
                f"This may be {entry!r}, of whose MAC {self.path} holds only a part. If it is, "
                f"give --name {entry}; if it is a new board, give it a new --name."
            )

    def enrol(
        self, mac: str, profile: str, name: str | None = None, address: int | None = None
    ) -> str:
        """Add a board or rename a known one, which keeps its address. Returns its name.

        A new one keeps the `address` that it has in this network already, if that is free.
        """
        known_as = self.name_of(mac)
        if name is None:
            name = known_as or next(
                f"n{k}" for k in range(1, MAX_ADDRESS) if f"n{k}" not in self.nodes
            )
        if name != known_as and name in self.nodes:
            raise InputError(
                f"The name {name!r} belongs to the board {self.nodes[name].mac}. Choose another, "
                f"or delete that entry from {self.path} if this board replaces it."
            )
        if known_as is None:
            if address is None or address in self.names_by_address():
                address = self._highest_address() + 1
            if address > MAX_ADDRESS:
                raise InputError(f"{self.path} has no address left above {MAX_ADDRESS}.")
            self.nodes[name] = Member(address, mac, profile)
            self.last_address = self._highest_address()
        elif name != known_as:
            node = self.nodes[name] = self.nodes.pop(known_as)
            node.former_names = [old for old in (*node.former_names, known_as) if old != name]
        self.nodes[name].profile = profile
        return name

    def _highest_address(self) -> int:
        return max([self.last_address, *self.names_by_address()])

    def record_calibration(self, boards: dict[str, dict[str, Any]]) -> list[str]:
        """Save these boards' settings. Returns a warning if some are not of this project."""
        strangers = [name for name in boards if name not in self.nodes]
        for name in boards.keys() & self.nodes.keys():
            self.nodes[name].calibration = boards[name]
        if len(strangers) < len(boards):
            self.save()
        if not strangers:
            return []
        return [
            f"{self.path} does not list {', '.join(strangers)}, so their calibration is on "
            "the boards alone, and erasing them loses it. Name the right file with --project."
        ]

    def save(self) -> None:
        nodes = {
            name: {key: value for key, value in asdict(node).items() if value}
            for name, node in self.nodes.items()
        }
        top = {"format": _FORMAT, "channel": self.channel, "last_address": self._highest_address()}
        if self.rate_mbps != 1:
            top["rate_mbps"] = self.rate_mbps
        text = tomli_w.dumps({**top, "nodes": nodes})
        write_atomically(self.path, (_HEADING + text).encode())

    def read_key(self) -> bytes | None:
        if not self.key_path.exists():
            return None
        text = read_text(self.key_path).strip()
        if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", text):
            raise InputError(
                f"{self.key_path} does not hold a key of {2 * KEY_BYTES} hex digits. Restore it, "
                "or delete it and run 'barymesh recover'."
            )
        return bytes.fromhex(text)

    def network_id(self, key: bytes) -> str:
        return network_id(key, self.channel)

    def left_behind(self) -> list[str]:
        """The boards that have not been given the present key and channel."""
        key = self.read_key()
        present = self.network_id(key) if key else None
        return [name for name, node in self.nodes.items() if key and node.network_id != present]

    def make_key(self) -> bytes:
        key = secrets.token_bytes(KEY_BYTES)
        self.write_key(key)
        return key

    def write_key(self, key: bytes) -> None:
        """Replace the key file. At no moment can anyone but its owner read the key."""
        try:
            descriptor, scratch = tempfile.mkstemp(dir=self.key_path.parent, suffix=".key")
            with open(descriptor, "w") as file:
                file.write(key.hex() + "\n")
                file.flush()
                os.fsync(descriptor)
            os.replace(scratch, self.key_path)
        except OSError as error:
            raise InputError(f"Cannot write {self.key_path}: {error.strerror}.") from None


def network_id(key: bytes, channel: int) -> str:
    """Equal for boards that can talk to each other, and no clue to the key."""
    return hashlib.sha256(b"barymesh network %d " % channel + key).hexdigest()[:8]


def recordable(calibration: object) -> dict[str, Any]:
    """The part of a board's calibration that the file can hold, and a board would take back."""
    sound = changed({"calibration": None}, {"calibration": calibration})[0]["calibration"] or {}
    kept = {}
    for name, value in sound.items():
        with suppress(TypeError, UnicodeError):  # TOML has no null
            tomli_w.dumps({name: value}).encode()
            kept[name] = value
    return kept


def load_project(path: Path | str = DEFAULT_PATH) -> Project:
    """The project in this file, or an empty one if there is no such file yet."""
    path = Path(path)
    if path.suffix.lower() != ".toml":
        raise InputError(f"The name of a project file ends in .toml, and {path} does not.")
    if not path.exists():
        return Project(path)
    table = read_table(path, _FORMAT)
    table.allow_only(("format", "channel", "rate_mbps", "last_address", "nodes"))
    entries = table.table("nodes")
    nodes = {check_name(name): _read_member(entries.table(name)) for name in entries.entries}
    for unique in ("address", "mac"):
        owners: dict[object, str] = {}
        for name, node in nodes.items():
            owner = owners.setdefault(getattr(node, unique), name)
            if owner != name:
                raise InputError(f"{path}: {owner!r} and {name!r} have the same `{unique}`.")
    addresses = [node.address for node in nodes.values()]
    last_address = max([table.number("last_address", 0, MAX_ADDRESS, default=0), *addresses])
    rate_mbps = table.get("rate_mbps", int, 1)
    if rate_mbps not in RATES_MBPS:
        raise InputError(f"{path}: `rate_mbps` must be 1 or 6, not {rate_mbps}.")
    return Project(path, table.number("channel", 1, 13, default=1), nodes, last_address, rate_mbps)


def _read_member(table: Table) -> Member:
    table.allow_only(Member.__dataclass_fields__)
    digits = re.sub("[:-]", "", table.get("mac", str))
    if not re.fullmatch("[0-9a-fA-F]{12}", digits):
        raise InputError(f"{table.where}: `mac` must look like 24:0a:c4:00:00:01.")
    return Member(
        address=table.number("address", 1, MAX_ADDRESS),
        mac=bytes.fromhex(digits).hex(":"),
        profile=table.get("profile", str, ""),
        network_id=table.get("network_id", str, ""),
        tx_power_dbm=table.number("tx_power_dbm", 2, 21, float, default=None),
        calibration=table.get("calibration", dict, {}),
        former_names=[check_name(str(name)) for name in table.get("former_names", list, [])],
        moving=table.get("moving", bool, False),
    )


def check_name(name: str) -> str:
    if not (
        name.isprintable() and name == name.strip() and 0 < len(name.encode()) <= _MAX_NAME_BYTES
    ):
        raise InputError(
            f"{name!r} cannot name a board. Use 1 to {_MAX_NAME_BYTES} bytes of printable text "
            "with no space at either end."
        )
    return name


def identity_file(
    name: str, node: Member, key: bytes, channel: int, profile: Profile, rate_mbps: int = 1
) -> bytes:
    """The content of a board's identity.json."""
    board = {
        "profile": Path(profile.name).stem,
        "channel": channel,
        "tx_power_dbm": node.tx_power_dbm,
        "led_pin": profile.led_pin,
        "uwb_pins": profile.uwb_pins,
        "uwb_amplifier": profile.uwb_amplifier,
    }
    if rate_mbps != 1:
        board["rate_mbps"] = rate_mbps
    identity = {"format": _IDENTITY_FORMAT, "name": name, "address": node.address}
    # MicroPython's parser does not join the surrogate pairs that escaping would produce.
    return json.dumps({**identity, "key": key.hex(), "board": board}, ensure_ascii=False).encode()
