"""An overlay: what each field of the stored files may hold, on storing and on loading alike."""

from binascii import unhexlify

from ..methods.discovery import MAX_RANGES
from ..methods.job import METHODS, decode_job
from .stored import FORMAT, Unusable, is_number, is_vector, load, pack_ranges, unpack_ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hints import Json, Port

    Check = Callable[[Any], object]
    Checks = dict[str, Check]

_KEY_BYTES = 32
_MAX_ADDRESS = 0xFFFE
_MAX_PIN = 63
_MAX_TEXT = 255  # of a name, which every hello carries
_MAX_KIND = 16
_SIDES = (None, "above", "below")
_MAX_OFFSET_DB = 200  # more than lies between any transmitter and the noise
_MAX_DEPTH = 8  # of a ranger's own calibration: printing JSON recurses, on a small stack


def _is_whole(value: "Any", least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _is_pin(value: "Any") -> bool:
    return _is_whole(value, 0, _MAX_PIN)


def _is_json(value: "Any", depth: int = _MAX_DEPTH) -> bool:
    """Whether a board can read back what it prints of this. It cannot read `inf` or `nan`."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return depth > 0 and all([_is_json(part, depth - 1) for part in value])
    return not isinstance(value, float) or value - value == 0


def _is_kind(kind: "Any") -> bool:
    return 0 < len(kind) <= _MAX_KIND and not kind.strip("abcdefghijklmnopqrstuvwxyz0123456789_-")


def _are_ranges(text: "Any") -> bool:
    ranges = unpack_ranges(text)
    for peer, entry in ranges.items():
        if not (0 < peer <= _MAX_ADDRESS and is_vector(entry, 2) and entry[1] >= 0):
            return False
    # Decoding skips what is not base64, and a repeated peer would hide its first range.
    return len(ranges) <= MAX_RANGES and len(pack_ranges(ranges)) == len(text.strip())


def _is_survey(job: "Any") -> bool:
    codes = is_vector(job, 3) and all([_is_whole(code, 0, 255) for code in job])
    return codes and decode_job(bytes(job)).method in METHODS[:2]


def _is_outcome(outcome: "Any") -> bool:
    position, bounds = outcome["position"], outcome.get("error95")
    if position is None:
        return outcome["status"] not in ("anchor", "located")
    return is_vector(position, 3) and (bounds is None or is_vector(bounds, 2))


def _is_resumable(outcome: "Any") -> bool:
    """Whether the default method can start from this outcome's `memory`."""
    memory = outcome["memory"]
    if memory["format"] not in (1, 2):
        return True  # it passes over other formats
    fit = outcome["fit"]
    return (
        type(memory["told"]) is int
        and is_vector(memory["peers"], len(memory["peers"]))
        and is_vector([fit["noise"], fit["flat"] + 0, outcome.get("offset", 0)], 3)
        and fit["noise"] > 0
        and isinstance(outcome["notes"], dict)
        and isinstance(outcome["reason"] or "", str)
        and (outcome["status"] != "located" or bool(outcome["frame"] and outcome["error95"]))
    )


_IDENTITY: "Checks" = {
    "name": lambda name: isinstance(name, str) and 0 < len(name) <= _MAX_TEXT,
    "address": lambda address: _is_whole(address, 1, _MAX_ADDRESS),
    "key": lambda key: len(unhexlify(key)) == _KEY_BYTES,
}
_BOARD: "Checks" = {
    "channel": lambda channel: _is_whole(channel, 1, 13),
    "rate_mbps": lambda rate_mbps: isinstance(rate_mbps, int) and rate_mbps in (1, 6),
    "tx_power_dbm": lambda power_dbm: is_number(power_dbm) and 2 <= power_dbm <= 21,
    "led_pin": _is_pin,
    "uwb_amplifier": lambda fitted: isinstance(fitted, bool),
    "uwb_pins": lambda pins: all([_is_pin(pins[n]) for n in ("sck", "miso", "mosi", "cs", "rst")]),
}
_SETTINGS: "Checks" = {
    "anchor": lambda anchor: anchor is None or is_vector(anchor, 3),
    "height": lambda height: height is None or is_number(height),
    "origin": lambda origin: is_vector(origin, 3),
    "ranges": _are_ranges,
    "ranging": lambda kind: kind is None or _is_kind(kind),
    "moving": lambda moving: moving is None or moving in [{"side": side} for side in _SIDES],
    "calibration": lambda calibration: calibration is None or isinstance(calibration, dict),
}
_CALIBRATION: "Checks" = {
    "antenna_delay": lambda ticks: _is_whole(ticks, 0, 0xFFFF),
    "dw3000_antenna_delay": lambda ticks: _is_whole(ticks, 0, 0xFFFF),
    "rssi_offset_db": lambda offset_db: is_number(offset_db) and abs(offset_db) <= _MAX_OFFSET_DB,
}


def _passes(check: "Check", value: "Any") -> bool:
    try:
        return bool(check(value))
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
        return False


def load_identity(port: "Port", ignored: list[str]) -> "Json":
    """`name`, `address`, `key` and the sound part of `board`. Raises `Unusable` without the three.

    This and the other loaders add "file" or "file:field" to `ignored` for what they leave out.
    """
    identity = load(port, "identity.json", [])
    for name, check in _IDENTITY.items():
        if not _passes(check, identity.get(name)):
            raise Unusable("identity", name if identity else None)
    board, identity["board"] = identity.get("board"), {}
    if isinstance(board, dict):
        for name, check in _BOARD.items():
            if _passes(check, board.get(name)):
                identity["board"][name] = board[name]
            elif board.get(name) is not None:
                ignored.append("identity.json:board." + name)
    elif board is not None:
        ignored.append("identity.json:board")
    return identity


def load_settings(port: "Port", ignored: list[str]) -> "Json":
    blank: Json = dict.fromkeys(_SETTINGS)
    blank["origin"], blank["ranges"] = [0, 0, 0], ""
    settings, flaws = changed(blank, load(port, "settings.json", ignored))
    ignored.extend(["settings.json:" + name for name in flaws])
    return settings


def changed(old: "Json", changes: "Json") -> "tuple[Json, list[str]]":
    """A copy of the settings with the sound changes made, and the names of the others."""
    new, flaws = dict(old), []
    new["format"] = FORMAT
    for name, check in _SETTINGS.items():
        if name in changes:
            if _passes(check, changes[name]):
                new[name] = changes[name]
            else:
                flaws.append(name)
    if new["calibration"]:
        calibration, new["calibration"] = new["calibration"], {}
        for name, value in calibration.items():
            if _passes(_CALIBRATION.get(name, _is_json), value):
                new["calibration"][name] = value
            else:
                flaws.append("calibration." + name[:_MAX_TEXT])
    return new, flaws


def load_fix(port: "Port", ignored: list[str]) -> "Json":
    """The last stored `outcome` with its `job` and `origin`, or nothing."""
    fix = load(port, "position.json", ignored)
    if not fix:
        return fix
    # A position means nothing without its origin, but does without the rest.
    for name, check in (("origin", _SETTINGS["origin"]), ("outcome", _is_outcome)):
        if not _passes(check, fix.get(name)):
            ignored.append("position.json:" + name)
            return {}
    if not _passes(_is_survey, fix.get("job")):
        ignored.append("position.json:job")
        fix["job"] = []
    outcome = fix["outcome"]
    for name in list(outcome):
        if not _is_json(outcome[name]) or (
            name == "memory" and not _passes(_is_resumable, outcome)
        ):
            ignored.append("position.json:outcome." + name[:_MAX_TEXT])
            del outcome[name]
    return fix
