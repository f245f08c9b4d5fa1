"""Bringing a board's files up to date, so that doing it again mends any interruption."""

import hashlib
import itertools
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from barymesh.errors import DeviceError
from barymesh.fleet.build import bundle
from barymesh.fleet.flashing.repl import PROGRESS, Repl

_SCRATCH = "barymesh.part"
_ATTEMPTS = 3
# As 0.1.0 first shipped it. It does not restart a node that crashed, and is no user's work.
_EARLIER_MAIN = (
    b"# MicroPython starts only a source file of this name, so the rest lives in the package.\n"
    b"import barynode\n\nbarynode.start().serve()\n"
)

_HELPERS = f"""
import hashlib, os
def progress():
    print({PROGRESS!r}, end="")
def digest(path):
    progress()
    state = hashlib.sha256()
    try:
        with open(path, "rb") as file:
            while block := file.read(512):
                state.update(block)
                progress()
    except OSError:
        return None
    return state.digest()
def walk(folder):
    progress()
    for entry in list(os.ilistdir(folder)):
        path = folder + "/" + entry[0]
        if entry[1] == 0x4000:
            yield from walk(path)
        else:
            yield path
def make_folder(path):
    progress()
    try:
        os.mkdir(path)
    except OSError:
        pass
def main_starts_node():
    with open("main.py", "rb") as file:
        return any(b"barynode" in line for line in file)
"""


@dataclass
class Installed:
    files_written: int = 0
    notes: list[str] = field(default_factory=list)


def install(repl: Repl, mpy_version: int, identity: bytes) -> Installed:
    files = bundle.board_files(identity, mpy_version)
    repl.run(_HELPERS)
    installed = Installed()

    folders = {str(parent) for path in files for parent in PurePosixPath(path).parents[:-1]}
    repl.run(f"for path in {sorted(folders)!r}: make_folder(path)")
    for path in repl.evaluate(f"list(walk({bundle.PACKAGE_ON_BOARD!r}))"):
        if path not in files:  # left by another release; a .py would even hide its .mpy
            repl.run(f"os.remove({path!r})")

    if not _make_way_for_main(repl, installed):
        del files["main.py"]
    held = repl.evaluate(f"[digest(path) for path in {list(files)!r}]")
    for (path, content), digest in zip(files.items(), held, strict=True):
        if digest != hashlib.sha256(content).digest():
            _replace(repl, path, content)
            installed.files_written += 1
    return installed


def _make_way_for_main(repl: Repl, installed: Installed) -> bool:
    """Never lose a user's main.py. Returns whether the shipped one is to take its place."""
    present = repl.evaluate("os.listdir()")
    stock = (bundle.MAIN.read_bytes(), _EARLIER_MAIN)
    if "main.py" not in present or any(_holds(repl, "main.py", main) for main in stock):
        return True
    if repl.evaluate("main_starts_node()"):
        installed.notes.append("kept your main.py")
        return False
    spare = next(name for k in itertools.count(1) if (name := f"main.old{k}.py") not in present)
    repl.run(f"os.rename('main.py', {spare!r})")
    installed.notes.append(f"moved the old main.py to {spare}")
    return True


def _holds(repl: Repl, path: str, content: bytes) -> bool:
    return bool(repl.evaluate(f"digest({path!r})") == hashlib.sha256(content).digest())


def _replace(repl: Repl, path: str, content: bytes) -> None:
    for _ in range(_ATTEMPTS):
        repl.write_file(_SCRATCH, content)
        if _holds(repl, _SCRATCH, content):
            repl.run(f"os.rename({_SCRATCH!r}, {path!r})")
            return
    raise DeviceError(f"{path} keeps arriving damaged. Try another cable or USB port.")
