"""The simulated boards' flash, kept in a folder from one run to the next."""

import base64
import json
from dataclasses import dataclass, field
from pathlib import Path

from barymesh.errors import InputError

_FILE = "boards.json"
_FORMAT = 1
_REMEDY = "Delete it to start afresh, or name another folder."


@dataclass
class Flash:
    address: int
    files: dict[str, bytes] = field(default_factory=dict)


def load_state(folder: Path) -> dict[str, Flash]:
    """By board name. Makes the folder, so that a bad path is refused before the run."""
    path = folder / _FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            return {}
        document = json.loads(path.read_bytes())
        if document["format"] > _FORMAT:
            raise InputError(f"{path} comes from a newer barymesh. Upgrade this one. Or: {_REMEDY}")
        boards = {
            name: Flash(
                board["address"],
                {file: base64.b64decode(text) for file, text in board["files"].items()},
            )
            for name, board in document["boards"].items()
        }
        addresses = {flash.address for flash in boards.values()}
        if len(addresses) < len(boards) or not all(
            type(a) is int and 0 < a < 0xFFFF for a in addresses
        ):
            raise ValueError("addresses")
    except OSError as error:
        raise InputError(f"cannot keep the boards' state in {folder}: {error.strerror}.") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path} is not the state of simulated boards. {_REMEDY}") from None
    return boards


def save_state(folder: Path, boards: dict[str, Flash]) -> None:
    from barymesh.files import write_atomically

    encoded = {
        name: {
            "address": flash.address,
            "files": {file: base64.b64encode(data).decode() for file, data in flash.files.items()},
        }
        for name, flash in boards.items()
    }
    write_atomically(folder / _FILE, json.dumps({"format": _FORMAT, "boards": encoded}).encode())
