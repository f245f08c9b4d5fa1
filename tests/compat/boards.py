"""Emulated boards with today's firmware, and beside it the files that a release left on them."""

import shutil
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def old_boards(only=None):
    """Those of the project in the current folder. With `only`, the others stay switched off."""
    if sys.platform == "win32":
        pytest.skip("needs the Unix port of MicroPython")
    from barymesh.emulator.process import Emulator

    nodes = tomllib.loads(Path("barymesh.toml").read_text(encoding="utf-8"))["nodes"]
    names = sorted(nodes, key=lambda name: nodes[name]["mac"])  # the emulator deals them in order
    with Emulator(names, dict.fromkeys(names, names)) as bench:
        for name in names:
            with bench.device(name) as device:
                device.switch_off()
                shutil.copytree(Path("boards", name), device.folder, dirs_exist_ok=True)
                if only in (None, name):
                    device.reset()
        yield bench
        assert not bench.crashes(), bench.crashes()
