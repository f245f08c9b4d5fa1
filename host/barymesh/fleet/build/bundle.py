"""The files that go on a board, wherever barymesh is installed."""

import functools
import hashlib
import json
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

import barynode
from barymesh.errors import DeviceError
from barymesh.fleet.build import lean

PACKAGE_ON_BOARD = "lib/barynode"  # where `mpremote mip install` puts it too
MPY_VERSION = 6  # of the bytecode; MicroPython has loaded it since 1.19

_BUNDLED = Path(__file__).parents[2] / "bundled"
_PACKAGE = Path(barynode.__file__).parent
# Users and their rangers call these by keyword, and the host's JSON names the arguments of a job.
_PUBLIC = ("control/node.py", "methods/job.py", "port/", "ranging/measure.py", "ranging/ranger.py")
# Boards are flashed from several threads, and Python's parser is not safe in more than one.
_COMPILING = threading.Lock()
_STAMPED = "__init__.py"
_IN_WHEEL = _BUNDLED.is_dir()

PROFILES = (_BUNDLED if _IN_WHEEL else _PACKAGE.parents[1]) / "boards"
MAIN = (_BUNDLED if _IN_WHEEL else _PACKAGE.parent) / "main.py"


def sources() -> dict[str, Path]:
    """The shipped modules, by their path inside the package."""
    paths = [path for path in sorted(_PACKAGE.rglob("*.py")) if path.name != "hints.py"]
    return {path.relative_to(_PACKAGE).as_posix(): path for path in paths}


def package_files(mpy_version: int | None = MPY_VERSION) -> dict[str, bytes]:
    """Path on the board -> content, for an interpreter that loads this version of bytecode."""
    with _COMPILING:
        return _package_files(mpy_version)


def board_files(identity: bytes, mpy_version: int | None = MPY_VERSION) -> dict[str, bytes]:
    """All that makes a board a node. main.py comes last, so that it finds all that it starts."""
    return {**package_files(mpy_version), "identity.json": identity, "main.py": MAIN.read_bytes()}


@functools.cache
def _package_files(mpy_version: int | None) -> dict[str, bytes]:
    # The module with the build's id goes last, so that a half-updated board does not claim it.
    ordered = sorted(sources().items(), key=lambda source: source[0] == _STAMPED)
    return dict(
        module_file(f"{PACKAGE_ON_BOARD}/{name}", path, mpy_version) for name, path in ordered
    )


@functools.cache
def build_id() -> str:
    """A digest of the sources. A precompiled board has it as `barynode.BUILD`."""
    texts = sorted((name, path.read_text("utf-8")) for name, path in sources().items())
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:8]


def origin(module: str, line: int) -> tuple[str, int] | None:
    """The key in `sources` and the line there, of a place in a traceback of this build."""
    for name, path in sources().items():
        if _module_name(path) == module:
            return name, line
    return None


def real_names(name: str) -> dict[str, str]:
    """The private names of one of the `sources`, by the short ones that a board knows."""
    return lean.real_names(sources()[name].read_bytes(), _shared_names())


def _module_name(source: Path) -> str:
    if not source.is_relative_to(_PACKAGE):
        return source.stem
    parts = source.relative_to(_PACKAGE).with_suffix("").parts
    return ".".join(("barynode", *parts)).removesuffix(".__init__")


def module_file(name: str, source: Path, mpy_version: int | None) -> tuple[str, bytes]:
    """One module, precompiled if the interpreter can load that, and otherwise as source."""
    if mpy_version != MPY_VERSION:
        return name, source.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        module, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        module.write_text(lean_source(source), "utf-8")
        # -O3 would drop the line numbers. A path would cost heap; importing holds the name anyway.
        options = ("-O2", "-s", _module_name(source))
        compiler = mpy_cross.run(*options, "-o", output, module, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode(errors="replace")
        if compiler.returncode:
            raise DeviceError(f"mpy-cross could not compile {source}:\n{complaint}")
        bytecode = output.read_bytes()
    if bytecode[1] != mpy_version:
        return name, source.read_bytes()  # a later mpy-cross than this release knows
    return name.removesuffix(".py") + ".mpy", bytecode


def lean_source(source: Path) -> str:
    public = not source.is_relative_to(_PACKAGE) or source.relative_to(
        _PACKAGE
    ).as_posix().startswith(_PUBLIC)
    text = source.read_bytes()
    if source == _PACKAGE / _STAMPED:
        text = text.replace(b'BUILD = ""', f'BUILD = "{build_id()}"'.encode())
    return lean.lean(text, _shared_names(), public)


@functools.cache
def _shared_names() -> frozenset[str]:
    return lean.shared_names(path.read_bytes() for path in sources().values())


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
