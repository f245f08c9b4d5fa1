"""What the firmware's source costs on an ESP32, written into that source as it loads.

Each run of statements adds the time and the garbage of its operations to a tally, so the figures
follow the firmware as it changes and never depend on the host. A cost is a complex number,
microseconds + bytes * 1j, so that one addition keeps both. The table was timed in loops on the
official image at 160 MHz. benchmarks/chip.py compares the outcome with whole jobs there.
"""

from __future__ import annotations

import ast
import functools
from collections.abc import Iterable, Iterator

from barymesh.fleet.build import bundle, layout
from barymesh.simulator.rewriting import source_of

_NAME = 0.3
_ACCESS = 0.7  # an attribute or an item
_INTEGER_OPERATION = 0.6
_FLOAT_OPERATION = 2.4 + 16j  # every float is an object on the heap
_CALL = 8.0
_BUILTIN_CALL = 3.3
_LOOP_TURN = 2.2
_YIELD = 11.0
_SEQUENCE = 2.0 + 24j
_SLICE = 9.0 + 80j
_COMPREHENSION = 12.0 + 40j
_RESIDENT_IMPORT = 80.0
_IMPORT, _IMPORT_PER_SOURCE_BYTE = 3000.0, 1.5

# Functions in C whose work grows with their arguments, at the sizes that the firmware gives them.
_NATIVE = {
    "a2b_base64": 60 + 160j,
    "array": 15 + 100j,
    "b2a_base64": 60 + 220j,
    "crc32": 20,
    "dumps": 800 + 260j,
    "join": 20 + 150j,
    "loads": 570 + 900j,
    "pack": 12 + 32j,
    "sha256": 95 + 550j,  # with the joining of its input
    "sorted": 56 + 96j,
    "sum": 25 + 100j,
    "unpack_from": 10 + 50j,
    "zip": 8 + 48j,
}
_BUILTINS = {
    *("abs", "all", "any", "append", "get", "int", "isinstance", "len", "max", "min", "pop"),
    *("range", "round", "setdefault", "sqrt"),
}
# The source does not say which operands are floats. In these packages most are, elsewhere few.
_NUMERIC_PACKAGES = ("consensus", "geometry", "methods")


def charge(tree: ast.Module, module: str) -> ast.Module:
    """Make the functions of a module add up their cost, in names that a `Tally` supplies."""
    _Charging(module).visit(tree)
    return tree


@functools.cache
def unit_import(unit: str) -> tuple[complex, tuple[str, ...]]:
    """What loading an installed module costs, and the others that it loads first."""
    paths = {m: source_of(m) for m in bundle.modules() if layout.unit_of(m) == unit}
    sources = {module: path.read_bytes() for module, path in paths.items() if path}
    first = [
        name
        for module, source in sources.items()
        for statement in ast.parse(source).body
        for name in _imports(statement, module)
    ]
    return _IMPORT + _IMPORT_PER_SOURCE_BYTE * sum(map(len, sources.values())), tuple(first)


def _imports(statement: ast.stmt, module: str) -> list[str]:
    """The units that a statement needs. The build writes constants where they are used."""
    if not isinstance(statement, ast.ImportFrom) or not statement.level:
        return []
    source = source_of(module)
    parts = module.split(".") if module else []
    levels = statement.level - bool(source and source.stem == "__init__")
    origin = ".".join([*parts[: len(parts) - levels], *filter(None, [statement.module])])
    members = [f"{origin}.{a.name}".lstrip(".") for a in statement.names if not a.name.isupper()]
    return sorted(
        {layout.unit_of(name if name in bundle.modules() else origin) for name in members}
    )


class _Charging(ast.NodeTransformer):
    def __init__(self, module: str) -> None:
        self._module = module
        numeric = module.startswith(_NUMERIC_PACKAGES)
        self._operation = _FLOAT_OPERATION if numeric else _INTEGER_OPERATION

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.body = self._block(node.body)
        return node

    def _block(self, statements: list[ast.stmt], entry: complex = 0) -> list[ast.stmt]:
        """Statements are charged together as far as the next one that may branch."""
        charged: list[ast.stmt] = []
        run: list[ast.stmt] = []
        for statement in statements:
            entry += sum(map(self._cost, _own_expressions(statement)))
            if isinstance(statement, ast.AugAssign):
                entry += self._operation
            if imports := _imports(statement, self._module):
                entry += _RESIDENT_IMPORT
                run += ast.parse(f"_tally_import({tuple(imports)!r})").body
            run.append(statement)
            if self._charge_inner_blocks(statement) or statement is statements[-1]:
                tally = ast.Subscript(ast.Name("_tally", ast.Load()), ast.Constant(0), ast.Store())
                addition = ast.AugAssign(tally, ast.Add(), ast.Constant(complex(entry)))
                charged += [ast.copy_location(addition, statement), *run]
                run, entry = [], 0
        return charged

    def _charge_inner_blocks(self, statement: ast.stmt) -> bool:
        turn = _LOOP_TURN if isinstance(statement, ast.For | ast.While) else 0
        owners = [statement, *getattr(statement, "handlers", ())]
        for owner in owners:
            for field in ("body", "orelse", "finalbody"):
                if block := getattr(owner, field, None):
                    setattr(owner, field, self._block(block, turn if field == "body" else 0))
        return hasattr(statement, "body")

    def _cost(self, node: ast.AST) -> complex:
        """Of one evaluation. What it evaluates many times is made to charge for itself."""
        inner: Iterable[ast.AST] = ast.iter_child_nodes(node)
        own: complex = 0
        match node:
            case ast.Lambda():
                node.body = ast.BoolOp(ast.And(), [self._toll([node.body], _CALL), node.body])
                return _SEQUENCE
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                parts = [part for part in inner if isinstance(part, ast.expr)]
                loop = node.generators[-1]
                loop.ifs.insert(0, self._toll([*parts, *loop.ifs], _LOOP_TURN))
                return _COMPREHENSION + self._cost(node.generators[0].iter)
            case ast.BoolOp() | ast.IfExp():
                first, *rest = [part for part in inner if isinstance(part, ast.expr)]
                return self._cost(first) + sum(map(self._cost, rest)) / 2  # each may be skipped
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
                own = _NATIVE.get(name, _BUILTIN_CALL if name in _BUILTINS else _CALL)
                if name == "release":
                    node.func = ast.Name("_tally_release", ast.Load())
            case ast.Name() | ast.Constant():
                own = _NAME
            case ast.Attribute() | ast.Subscript() | ast.Compare():
                own = _ACCESS
            case ast.BinOp(
                op=ast.BitAnd() | ast.BitOr() | ast.BitXor() | ast.LShift() | ast.RShift()
            ):
                own = _INTEGER_OPERATION
            case ast.BinOp():
                own = self._operation
            case ast.Slice():
                own = _SLICE
            case ast.Tuple(ctx=ast.Load()) | ast.List(ctx=ast.Load()) | ast.Dict():
                own = _SEQUENCE
            case ast.Yield() | ast.YieldFrom():
                own = _YIELD
        return own + sum(map(self._cost, inner))

    def _toll(self, parts: list[ast.expr], entry: complex) -> ast.expr:
        return _call("_tally_add", ast.Constant(complex(entry + sum(map(self._cost, parts)))))


def _own_expressions(statement: ast.stmt) -> Iterator[ast.expr]:
    for field, value in ast.iter_fields(statement):
        if field not in ("annotation", "returns"):
            yield from (
                v
                for v in (value if isinstance(value, list) else [value])
                if isinstance(v, ast.expr)
            )


def _call(name: str, argument: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), [argument], [])
