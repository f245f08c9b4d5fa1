"""Reading the TOML files that users edit, with messages that name the file and the entry."""

from __future__ import annotations

import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from barymesh.errors import InputError

_REQUIRED: Any = object()
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    dict: "a table",
    list: "a list",
}


def read_text(path: Path) -> str:
    """A small text file, as any editor may have saved it."""
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None


@dataclass
class Table:
    entries: dict[str, Any]
    where: str

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        if key not in self.entries:
            if default is _REQUIRED:
                raise InputError(f"{self.where}: `{key}` is missing.")
            return default
        value = self.entries[key]
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"{self.where}: `{key}` must be {_KINDS[kind]}, not {value!r}.")
        return value

    def number(
        self, key: str, low: float, high: float, kind: type = int, default: Any = _REQUIRED
    ) -> Any:
        value = self.get(key, kind, default)
        if key in self.entries and not low <= value <= high:
            raise InputError(f"{self.where}: `{key}` must lie from {low} to {high}, not {value}.")
        return value

    def table(self, key: str) -> Table:
        return Table(self.get(key, dict, {}), f"{self.where}, under {key!r}")

    def allow_only(self, keys: Collection[str]) -> None:
        for key in self.entries.keys() - keys:
            raise InputError(f"{self.where}: {key!r} is not one of {', '.join(keys)}.")


def read_table(path: Path, newest_format: int) -> Table:
    try:
        table = Table(tomllib.loads(read_text(path)), str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if table.get("format", int) > newest_format:
        raise InputError(f"{path} was written for a newer barymesh. Upgrade barymesh to read it.")
    return table
