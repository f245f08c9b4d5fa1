"""Lean and joined modules do what their sources do, however they reach into each other."""

import ast
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from barymesh.emulator.process.interpreter import find_interpreter
from barymesh.fleet.build import bundle, layout
from barymesh.fleet.build.join import join
from barymesh.fleet.build.lean import lean, shared_names

PROGRAMS = {
    "keyword": (
        "def area(width, height=1): return width * height",
        "from .other import area\nprint(area(2, height=3))",
    ),
    "imported private names": (
        "_LIMIT = 3\ndef _double(value): return 2 * value",
        "from .other import _LIMIT, _double\nprint(_double(_LIMIT))",
    ),
    "another module's attribute, named like one's own": (
        "class Box:\n def __init__(self): self._before, self._size = 1, 6",
        "from . import other\nclass Bag:\n def __init__(self): self._size = other.Box()._size\n"
        " def size(self): return self._size\nprint(Bag().size())",
    ),
    "override": (
        "class Base:\n def _step(self): return 1\n def run(self): return self._step()",
        "from .other import Base\nclass Child(Base):\n def _step(self): return 6\n"
        "print(Child().run())",
    ),
    "three generations": (
        "class Base: pass\nclass Middle(Base):\n def __init__(self): self._kept = 6\n"
        " def kept(self): return self._kept",
        "from .other import Middle\nclass Child(Middle):\n def spoil(self): self._added = 1\n"
        "child = Child()\nchild.spoil()\nprint(child.kept())",
    ),
    "a parameter named like a global": (
        "SIX = 6",
        "from .other import SIX as given\nfor index in (1,): pass\n"
        "def outer(): return (lambda given, index: given * index)(given, index)\nprint(outer())",
    ),
    "closure": (
        "",
        "def total(start, A):\n def add(step):\n  nonlocal start\n  start += step\n"
        " add(A)\n return start\nprint(total(2, 4))",
    ),
    "the same global in both": (
        "def _step(): return 2\ndef run(): return _step()",
        "from .other import run\ndef _step(): return 3\nprint(run() * _step())",
    ),
    "the same class in both": (
        "class Box: size = 2\ndef made(): return Box()",
        "from .other import made\nclass Box: size = 3\nprint(made().size * Box.size)",
    ),
    "a local, a method and a default named like a global": (
        "def size(): return 1\nLEAST, MOST = -1, 2",
        "from .other import LEAST, MOST, size\nclass Box:\n"
        " def size(self, MOST=MOST): return size() + sum([size for size in (MOST, LEAST**2)])\n"
        " def more(self): return size() + 1\nprint(Box().size() + Box().more())",
    ),
    "a global that changes": (
        "COUNT = 0\ndef count():\n global COUNT\n COUNT += 3\n return COUNT",
        "from . import other\nother.count()\nprint(other.count())",
    ),
    "an import in a function, used in a closure": (
        "from math import sqrt\ndef root(value): return int(sqrt(value))",
        "def run():\n from . import other\n return [other.root(k) for k in (36,)][0]\nprint(run())",
    ),
    "exception": ("", "try: raise ValueError(6)\nexcept ValueError as _error: print(_error)"),
}


def joined(other, main, unit_of):
    sources = {"": b"", "other": other.encode(), "main": main.encode()}
    shared = shared_names(sources.values())
    trees = {module: lean(source, shared, public=False)[0] for module, source in sources.items()}
    return join(trees, [""], lambda module: unit_of.get(module, "__init__"), [])


@pytest.mark.parametrize("other_in", ["first", "second"], ids=["one unit", "two units"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_behaviour_is_kept(name, other_in, tmp_path):
    units = joined(*PROGRAMS[name], {"main": "first", "other": other_in})
    bundle.write_files(tmp_path, {f"barynode/{n}.py": u.text.encode() for n, u in units.items()})
    command = [find_interpreter().path, "-c", "import barynode.first"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.stdout == b"6\n", done.stdout + done.stderr


@pytest.mark.parametrize(
    ("other", "main", "complaint"),
    [
        ("", "from . import other\nprint(other)", "as a value"),
        ("", "size = 1\nclass Box:\n size = size", "would mean both"),
        ("from math import log", "from logging import log", "would mean both"),
    ],
)
def test_what_cannot_be_joined_is_refused(other, main, complaint):
    with pytest.raises(ValueError, match=complaint):
        joined(other, main, {})


def test_only_what_is_out_of_sight_is_shortened():
    source = b"TYPE_CHECKING = False\nif TYPE_CHECKING: import typing\nclass Box:\n"
    source += b" def _helper(self, length): pass\n def visible(self, width): self._helper(width)"
    shared = shared_names([source])
    private, public = (ast.unparse(lean(source, shared, public)[0]) for public in (False, True))
    assert "visible(self, width)" in public
    assert "visible(" in private
    assert not any(word in private for word in ("TYPE", "typing", "_helper", "length", "width"))


def test_every_installed_statement_maps_to_one_of_its_kind_in_the_source():
    kinds = ast.Return | ast.If | ast.For | ast.Raise | ast.AugAssign | ast.ExceptHandler

    def statements(text):
        return [(n.lineno, type(n)) for n in ast.walk(ast.parse(text)) if isinstance(n, kinds)]

    real = {m: statements(bundle.sources()[n].read_bytes()) for m, n in bundle.modules().items()}
    for unit in bundle.units().values():
        for line, kind in statements(unit.text):
            module, real_line = unit.origins[line]
            assert (real_line, kind) in real[module]


@pytest.mark.parametrize("module", ["", *layout.PUBLIC])
def test_what_users_import_can_be_called_by_keyword(module):
    def signatures(text):
        functions = [n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.FunctionDef)]
        public = [f for f in functions if f.name == "__init__" or f.name[0] != "_"]
        return {(f.name, *(argument.arg for argument in f.args.args)) for f in public}

    source = bundle.sources()[bundle.modules()[module]].read_bytes()
    assert signatures(source) <= signatures(bundle.units()[layout.unit_of(module)].text)


def test_boards_flashed_at_once_share_one_compilation():
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(bundle.package_files, [bundle.MPY_VERSION] * 4)
    assert all(files is first for files in others)
