"""Lean modules do what their sources do, however they reach into each other."""

import ast
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from barymesh.emulator.process.interpreter import find_interpreter
from barymesh.fleet.build import bundle
from barymesh.fleet.build.lean import lean, shared_names

PROGRAMS = {
    "keyword": (
        "def area(width, height=1): return width * height",
        "from other import area\nprint(area(2, height=3))",
    ),
    "imported private names": (
        "_LIMIT = 3\ndef _double(value): return 2 * value",
        "from other import _LIMIT, _double\nprint(_double(_LIMIT))",
    ),
    "another module's attribute, named like one's own": (
        "class Box:\n def __init__(self): self._before, self._size = 1, 6",
        "import other\nclass Bag:\n def __init__(self): self._size = other.Box()._size\n"
        " def size(self): return self._size\nprint(Bag().size())",
    ),
    "override": (
        "class Base:\n def _step(self): return 1\n def run(self): return self._step()",
        "from other import Base\nclass Child(Base):\n def _step(self): return 6\n"
        "print(Child().run())",
    ),
    "three generations": (
        "class Base: pass\nclass Middle(Base):\n def __init__(self): self._kept = 6\n"
        " def kept(self): return self._kept",
        "from other import Middle\nclass Child(Middle):\n def spoil(self): self._added = 1\n"
        "child = Child()\nchild.spoil()\nprint(child.kept())",
    ),
    "a parameter named like a global": (
        "SIX = 6",
        "from other import SIX as given\nfor index in (1,): pass\n"
        "def outer(): return (lambda given, index: given * index)(given, index)\nprint(outer())",
    ),
    "closure": (
        "",
        "def total(start, A):\n def add(step):\n  nonlocal start\n  start += step\n"
        " add(A)\n return start\nprint(total(2, 4))",
    ),
    "exception": ("", "try: raise ValueError(6)\nexcept ValueError as _error: print(_error)"),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_behaviour_is_kept(name, tmp_path):
    sources = dict(zip(("other.py", "main.py"), map(str.encode, PROGRAMS[name]), strict=True))
    shared = shared_names(sources.values())
    for file, source in sources.items():
        (tmp_path / file).write_text(lean(source, shared, public=False))
    done = subprocess.run([find_interpreter().path, "main.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"6\n", done.stdout + done.stderr


def test_only_what_is_out_of_sight_is_shortened():
    source = b"TYPE_CHECKING = False\nif TYPE_CHECKING: import typing\n"
    source += b"def _helper(length): return length\ndef visible(width): return _helper(width)"
    private, public = (lean(source, shared_names([source]), public) for public in (False, True))
    assert "visible(width)" in public
    assert "visible(" in private
    assert not any(word in private for word in ("TYPE", "typing", "_helper", "length", "width"))


def test_every_statement_of_the_firmware_stays_on_its_line():
    def lines(source):
        nodes = ast.walk(ast.parse(source))
        return {(n.lineno, type(n)) for n in nodes if isinstance(n, ast.stmt | ast.ExceptHandler)}

    for name, path in bundle.sources().items():
        assert lines(bundle.lean_source(path)) <= lines(path.read_bytes()), name


def test_boards_flashed_at_once_share_one_compilation():
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(bundle.package_files, [bundle.MPY_VERSION] * 4)
    assert all(files is first for files in others)
