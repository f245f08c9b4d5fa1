"""The files that go on a board, wherever barymesh is installed."""

import ast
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
from barymesh.fleet.build import layout, lean
from barymesh.fleet.build.join import Unit, join

PACKAGE_ON_BOARD = "lib/barynode"  # where `mpremote mip install` puts it too
MPY_VERSION = 6  # of the bytecode; MicroPython has loaded it since 1.19

_BUNDLED = Path(__file__).parents[2] / "bundled"
_PACKAGE = Path(barynode.__file__).parent
# Called by keyword, as the `_NAMED` are: by users' rangers, or with a job's JSON.
_BY_KEYWORD = ("methods.job", "port.", "ranging.measure")
_NAMED = ("", "port.crash", *layout.PUBLIC)  # the crash log is handed to the node as a module
# Boards are flashed from several threads, and Python's parser is not safe in more than one.
_COMPILING = threading.Lock()
_INDEX_MARK = "<the index, once the units are compiled>"
_UNITS_MARK = "<the units, once they are joined>"
_IN_WHEEL = _BUNDLED.is_dir()

PROFILES = (_BUNDLED if _IN_WHEEL else _PACKAGE.parents[1]) / "boards"
MAIN = (_BUNDLED if _IN_WHEEL else _PACKAGE.parent) / "main.py"
SWITCH = MAIN.with_name("switch.py")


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
    return {
        **package_files(mpy_version),
        f"{PACKAGE_ON_BOARD}.py": SWITCH.read_bytes(),
        "identity.json": identity,
        "main.py": MAIN.read_bytes(),
    }


@functools.cache
def _package_files(mpy_version: int | None) -> dict[str, bytes]:
    # A later mpy-cross than this release knows may write another version.
    if mpy_version == MPY_VERSION and parts()[layout.ROOT][1] == mpy_version:
        return {f"{PACKAGE_ON_BOARD}/{layout.ROOT}.mpy": b"".join(parts().values())}
    return {f"{PACKAGE_ON_BOARD}/{name}": path.read_bytes() for name, path in sources().items()}


@functools.cache
def parts() -> dict[str, bytes]:
    """The precompiled firmware is one file: the package's own module, then all the others."""
    texts = {name: unit.text for name, unit in units().items() if unit.text}
    names = " ".join(sorted(texts.keys() - {layout.ROOT}))
    texts = {name: text.replace(_UNITS_MARK, names) for name, text in texts.items()}
    texts |= {module.replace(".", "/"): _alias(module) for module in layout.PUBLIC}
    root = texts.pop(layout.ROOT)
    others = {name: _compile(texts[name], _on_board(name)) for name in sorted(texts)}
    index, distance = "", 0
    for name in reversed(others):
        distance += len(others[name])
        index += f" /{name}.mpy:{distance}"
    root = root.replace(_INDEX_MARK, index)
    return {layout.ROOT: _compile(root, _on_board(layout.ROOT)), **others}


@functools.cache
def build_id() -> str:
    """A digest of the sources and their units. A precompiled board has it as `barynode.BUILD`."""
    texts = [
        (name, layout.unit_of(module), sources()[name].read_text("utf-8"))
        for module, name in modules().items()
    ]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:8]


@functools.cache
def modules() -> dict[str, str]:
    """The keys of `sources`, by their dotted names inside the package."""
    dotted = {name: f".{name.removesuffix('.py')}".replace("/", ".") for name in sources()}
    return {module.removesuffix(".__init__")[1:]: name for name, module in dotted.items()}


@functools.cache
def units() -> dict[str, Unit]:
    """The source of each installed module."""
    trees = {module: _lean(module)[0] for module in modules()}
    for tree in trees.values():
        _release_units(tree)
    packages = [module for module, name in modules().items() if name.endswith("__init__.py")]
    return join(trees, packages, layout.unit_of, _NAMED)


def origin(module: str, line: int) -> tuple[str, int, dict[str, str]] | None:
    """A place in a traceback of this build: the key in `sources` and the line there.

    Then the real name behind each short one that is in use there.
    """
    unit = next((unit for name, unit in units().items() if _on_board(name) == module), None)
    if not unit or line not in unit.origins:
        return None
    source, line = unit.origins[line]
    return modules()[source], line, unit.real_names | _lean(source)[1]


def module_file(name: str, source: Path, mpy_version: int | None) -> tuple[str, bytes]:
    """A module from outside the package, precompiled if the interpreter can load that."""
    bytecode = _compile(source.read_text("utf-8"), source.stem)
    if bytecode[1] != mpy_version:
        return name, source.read_bytes()
    return name.removesuffix(".py") + ".mpy", bytecode


def _lean(module: str) -> tuple[ast.Module, dict[str, str]]:
    text = (_PACKAGE / modules()[module]).read_bytes()
    for name, value in (("BUILD", build_id()), ("INDEX", _INDEX_MARK), ("UNITS", _UNITS_MARK)):
        text = text.replace(f'\n{name} = ""'.encode(), f'\n{name} = "{value}"'.encode())
    return lean.lean(text, _shared_names(), module in _NAMED or module.startswith(_BY_KEYWORD))


def _release_units(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("release"), arguments, []):
                names = layout.released(list(map(ast.literal_eval, arguments)), list(modules()))
                arguments[:] = map(ast.Constant, names)


def _alias(module: str) -> str:
    """The source of a module that offers a public one's names from their unit."""
    unit = layout.unit_of(module)
    tree = _lean(module)[0]
    defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    targets = [target for node in tree.body for target in getattr(node, "targets", ())]
    defined += [target.id for target in targets if isinstance(target, ast.Name)]
    return f"from barynode.{unit} import {', '.join(n for n in defined if n[0] != '_')}"


def _on_board(name: str) -> str:
    return f"barynode.{name}".replace("/", ".").removesuffix(f".{layout.ROOT}")


def _compile(text: str, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        module, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        module.write_text(text, "utf-8")
        # -O3 would drop the line numbers. A path would cost heap; importing holds the name anyway.
        compiler = mpy_cross.run("-O2", "-s", name, "-o", output, module, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode(errors="replace")
        if compiler.returncode:
            raise DeviceError(f"mpy-cross could not compile {name}:\n{complaint}")
        return output.read_bytes()


@functools.cache
def _shared_names() -> frozenset[str]:
    return lean.shared_names(path.read_bytes() for path in sources().values())


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
