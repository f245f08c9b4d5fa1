"""The first release, taken from git history, with the one line removed that crashes a chip."""

from __future__ import annotations

import importlib
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_COMMIT = "2189930"
_CRASHING_LINE = "self.driver.peers_table.clear()"
_PACKAGE = "barynode_released"
_BUILD = """
import pickle, sys
from barymesh.fleet import bundle
pickle.dump({**bundle.package_files(), "main.py": bundle.MAIN.read_bytes()}, sys.stdout.buffer)
"""


@dataclass(frozen=True)
class Release:
    files: dict[str, bytes]  # as its own build makes them
    node: Callable[[Any], Any]  # its `Node`, for simulated boards
    environment: dict[str, str]  # in which Python imports its host


@contextmanager
def first_release() -> Iterator[Release]:
    checkout = Path(__file__).parents[1]
    command = ["git", "-C", str(checkout), "archive", _COMMIT, "firmware", "host", "boards"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
            archive.extractall(folder, filter="data")
        radio = folder / "firmware/barynode/port/radio.py"
        radio.write_text(radio.read_text().replace(_CRASHING_LINE, "pass"))
        paths = os.pathsep.join(str(folder / part) for part in ("host", "firmware"))
        environment = {**os.environ, "PYTHONPATH": paths}
        built = subprocess.check_output([sys.executable, "-c", _BUILD], env=environment)
        (folder / _PACKAGE).symlink_to(folder / "firmware/barynode")
        sys.path.append(name)
        try:
            node = importlib.import_module(f"{_PACKAGE}.control.node").Node
            yield Release(pickle.loads(built), node, environment)
        finally:
            sys.path.remove(name)
