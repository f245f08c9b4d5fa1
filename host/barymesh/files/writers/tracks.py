"""Fixes as a file. It is written as they come, so that a run of days loses none to a power cut."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import astuple
from typing import IO

from barymesh.files.writers.atomic import Inputs, check_writable, explained
from barymesh.files.writers.results import Cell, csv_line
from barymesh.files.writers.suffixes import check_extension, suffix_of
from barymesh.model.fix import Fix
from barymesh.model.site import Site
from barymesh.model.text import AnyPath, printable

_AFTER_POSITION = ("status", "vx", "vy", "vz", "error95_horizontal", "error95_vertical")


class TrackFile:
    """What is at `path` stays as it is until the first fix. "-" is standard output."""

    def __init__(self, path: AnyPath, site: Site, inputs: Inputs = ()) -> None:
        check_extension(path, "track")
        check_writable(path, inputs)
        self._path, self._on_globe = path, bool(site.globe_origin)
        # Excel takes a file for UTF-8 only if it is marked; plain ASCII is better without.
        self._mark = "" if all(map(str.isascii, site.ids)) else "\ufeff"
        self._suffix = suffix_of(path)
        self._file: IO[bytes] | None = None

    def write(self, fix: Fix) -> None:
        if self._suffix == ".json":
            text = ("," if self._file else "[") + json.dumps(fix.to_json()) + "\n"
        elif self._suffix in (".jsonl", ".ndjson"):
            text = json.dumps(fix.to_json()) + "\n"
        else:
            axes = ("latitude", "longitude", "height") if self._on_globe else "xyz"
            text = csv_line(self._row(fix), self._path)
            if not self._file:
                header = "time", "id", *axes, *_AFTER_POSITION
                text = self._mark + csv_line(header, self._path) + text
        is_stdout = os.fspath(self._path) == "-"
        # A reader that has gone is not a file that cannot be written.
        with nullcontext() if is_stdout else explained(self._path):
            if not self._file:
                self._file = sys.stdout.buffer if is_stdout else open(self._path, "wb")  # noqa: SIM115
            self._file.write(text.encode(errors="backslashreplace"))
            self._file.flush()

    def close(self) -> None:
        if self._file and os.fspath(self._path) != "-":
            with explained(self._path), self._file as file:
                file.write(b"]\n" if self._suffix == ".json" else b"")

    def _row(self, fix: Fix) -> Sequence[Cell]:
        position = (fix.geodetic if self._on_globe else fix.position) or (None,) * 3
        bounds = astuple(fix.error95) if fix.error95 else (None,) * 2
        velocity = fix.velocity or (None,) * 3
        return fix.time, printable(fix.id), *position, fix.status, *velocity, *bounds
