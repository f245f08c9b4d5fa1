"""Fixes as a file. It is written as they come, so that a run of days loses none to a power cut."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import astuple
from typing import IO

from barymesh.files.writers.atomic import Inputs, check_writable, explained
from barymesh.files.writers.results import Cell, csv_line
from barymesh.files.writers.suffixes import check_extension, suffix_of
from barymesh.model.fix import Fix
from barymesh.model.text import AnyPath, printable

_AFTER_POSITION = ("status", "vx", "vy", "vz", "error95_horizontal", "error95_vertical")


class TrackFile:
    """What is at `path` stays as it is until the first fix. "-" is standard output."""

    def __init__(self, path: AnyPath, inputs: Inputs = (), on_globe: bool = False) -> None:
        check_extension(path, "track")
        check_writable(path, inputs)
        self._path, self._on_globe = path, on_globe
        self._suffix = suffix_of(path)
        self._file: IO[str] | None = None

    def write(self, fix: Fix) -> None:
        if self._suffix == ".json":
            text = ("," if self._file else "[") + json.dumps(fix.to_json()) + "\n"
        elif self._suffix in (".jsonl", ".ndjson"):
            text = json.dumps(fix.to_json()) + "\n"
        else:
            axes = ("latitude", "longitude", "height") if self._on_globe else "xyz"
            header = (
                "" if self._file else csv_line(("time", "id", *axes, *_AFTER_POSITION), self._path)
            )
            text = header + csv_line(self._row(fix), self._path)
        if os.fspath(self._path) == "-":
            self._file = sys.stdout
            print(text, end="", flush=True)
            return
        with explained(self._path):
            if not self._file:
                self._file = open(self._path, "w", 1, "utf-8", "backslashreplace", "")  # noqa: SIM115
            self._file.write(text)

    def close(self) -> None:
        if self._file and self._file is not sys.stdout:
            with explained(self._path), self._file as file:
                file.write("]\n" if self._suffix == ".json" else "")

    def _row(self, fix: Fix) -> Sequence[Cell]:
        position = (fix.geodetic if self._on_globe else fix.position) or (None,) * 3
        bounds = astuple(fix.error95) if fix.error95 else (None,) * 2
        velocity = fix.velocity or (None,) * 3
        return fix.time, printable(fix.id), *position, fix.status, *velocity, *bounds
