"""What a board on USB says of its network, and whether a project may flash it."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from barymesh.errors import InputError
from barymesh.fleet.flashing.repl import Repl
from barymesh.fleet.profiles import load_profile, profile_names
from barymesh.fleet.project import (
    KEY_BYTES,
    MAX_ADDRESS,
    Project,
    check_name,
    network_id,
    recordable,
)

_READ = """
def stored(path):
    try:
        with open(path, "rb") as file:
            return file.read(8192)
    except OSError:
        return b""
"""


@dataclass(frozen=True, kw_only=True)
class Membership:
    """A board's own record. A field that is damaged there is None here."""

    key: bytes = field(repr=False)
    channel: int
    name: str | None
    address: int | None
    tx_power_dbm: float | None
    board: dict[str, Any]
    calibration: dict[str, Any]

    def profile_name(self) -> str:
        """Of the profile that it was flashed with. A board holds no copy of a user's own."""
        name = self.board.get("profile")
        if name in profile_names():
            shipped = load_profile(name)
            if all(self.board.get(pin) == getattr(shipped, pin) for pin in ("led_pin", "uwb_pins")):
                return shipped.name
        if not isinstance(name, str):
            return ""
        raise InputError(
            f"It was flashed with a profile of your own, {name!r}. Give that file with --board."
        )


def read_membership(repl: Repl) -> Membership | None:
    """None if the board holds no key, and so belongs to no network."""
    repl.run(_READ)
    return parse_membership(*repl.evaluate("stored('identity.json'), stored('settings.json')"))


def parse_membership(identity_file: bytes, settings_file: bytes) -> Membership | None:
    identity = _document(identity_file)
    try:
        key = bytes.fromhex(identity["key"])
    except (KeyError, TypeError, ValueError):
        return None
    if len(key) != KEY_BYTES:
        return None
    board = identity["board"] if isinstance(identity.get("board"), dict) else {}
    name = None
    with suppress(AttributeError, InputError, KeyError):
        name = check_name(identity["name"])
    return Membership(
        key=key,
        channel=_within(board.get("channel"), 1, 13, int) or 1,
        name=name,
        address=_within(identity.get("address"), 1, MAX_ADDRESS, int),
        tx_power_dbm=_within(board.get("tx_power_dbm"), 2, 21, int, float),
        board=board,
        calibration=recordable(_document(settings_file).get("calibration")),
    )


def belongs(held: Membership, mac: str, project: Project, key: bytes | None) -> bool:
    """Whether the board is of this project, whose present `key` it may not have been given yet."""
    name = project.name_of(mac)
    if name is None:
        return held.key == key
    given = project.nodes[name].network_id  # empty if a flash was interrupted
    holds = network_id(held.key, held.channel)
    return given in ("", holds) or (key is not None and holds == project.network_id(key))


def of_another_network(held: Membership, project: Project) -> InputError:
    there = (
        f"that of {project.path}" if project.nodes else f"the one that {project.path} would start"
    )
    return InputError(
        f"Left as it was: it is {held.name or 'a node'!r} of another network than {there}. Run "
        "this in that network's folder, or give its file with --project; if the file is lost, "
        "'barymesh recover' writes it again. To take the board out of that network, give --adopt."
    )


def _document(data: bytes) -> dict[str, Any]:
    with suppress(RecursionError, ValueError):
        if isinstance(document := json.loads(data), dict):
            return document
    return {}


def _within(value: Any, least: float, most: float, *kinds: type) -> Any:
    return value if type(value) in kinds and least <= value <= most else None
