"""Firmware source made lean for precompiling. What it does is unchanged.

MicroPython keeps every distinct name on the heap for good, at about 30 bytes each. Names that no
other module can see are therefore replaced by short ones, the same few in every module.
"""

from __future__ import annotations

import ast
import builtins
import re
import string
from collections.abc import Iterable, Iterator
from itertools import count

_Function = ast.FunctionDef | ast.Lambda
_SUBCLASS_NAMES_FROM = 40  # so that a subclass's private attributes miss those of its base


def shared_names(sources: Iterable[bytes]) -> frozenset[str]:
    """The keyword arguments, and the private names that reach from one module into another."""
    shared: set[str] = set()
    for source in sources:
        nodes = list(ast.walk(ast.parse(source)))
        shared |= {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
        shared |= {node.name for node in nodes if isinstance(node, ast.alias)}
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        shared |= set(filter(_is_private, used)) - _bound(nodes)
    return frozenset(shared)


def lean(source: bytes, shared: frozenset[str], public: bool) -> str:
    """If `public`, users may call the module's functions with keyword arguments."""
    module = ast.parse(source)
    module.body = list(_run_time_statements(module))
    nodes = list(ast.walk(module))
    if not public:
        taken = shared | set(dir(builtins)) | _bound(module.body) | _defined(nodes)
        for function in _outermost_functions(module):
            _shorten_parameters(function, taken)
    _shorten_private_names(nodes, shared)
    return ast.unparse(module)


def _run_time_statements(module: ast.Module) -> Iterator[ast.stmt]:
    """Without what only a type checker reads, and with the private constants inlined."""
    for statement in module.body:
        match statement:
            case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]):
                continue
            case ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
                continue
            case ast.Assign(targets=[ast.Name(name)], value=ast.Constant(int() | str() | bytes())):
                if re.fullmatch("_[A-Z][A-Z0-9_]*", name):
                    statement.value = ast.Call(ast.Name("const", ast.Load()), [statement.value], [])
        yield statement


def _is_private(name: str) -> bool:
    return re.fullmatch("_[A-Za-z][A-Za-z0-9_]*", name) is not None


def _defined(nodes: Iterable[ast.AST]) -> set[str]:
    """Names bound by a statement that spells them as plain text."""
    found: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            found.add(node.name)
        elif isinstance(node, ast.Nonlocal | ast.Global):
            found.update(node.names)
    return found


def _bound(nodes: list[ast.AST] | list[ast.stmt]) -> set[str]:
    found = _defined(nodes)
    for node in nodes:
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign):
            for part in ast.walk(node):
                if isinstance(part, ast.Name | ast.Attribute) and isinstance(part.ctx, ast.Store):
                    found.add(part.id if isinstance(part, ast.Name) else part.attr)
    return found


def _outermost_functions(node: ast.AST) -> Iterator[_Function]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, _Function):
            yield child
        else:
            yield from _outermost_functions(child)


def _shorten_parameters(function: _Function, taken: frozenset[str]) -> None:
    nodes = list(ast.walk(function))
    parameters = [node.arg for node in nodes if isinstance(node, ast.arg)]
    in_use = taken | set(parameters) | {node.id for node in nodes if isinstance(node, ast.Name)}
    free = (letter for letter in string.ascii_uppercase if letter not in in_use)
    long = [name for name in dict.fromkeys(parameters) if name not in taken and name != "self"]
    _rename(nodes, dict(zip(long, free, strict=False)), attributes=False)


def _shorten_private_names(nodes: list[ast.AST], shared: frozenset[str]) -> None:
    inlined = {
        target.id
        for node in nodes
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const(")
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    names = sorted(filter(_is_private, _bound(nodes) - shared - inlined))
    derived = any(
        isinstance(node, ast.ClassDef) and not ast.unparse(base).endswith(("Error", "Exception"))
        for node in nodes
        for base in getattr(node, "bases", ())
    )
    short = (f"_{number}" for number in count(_SUBCLASS_NAMES_FROM if derived else 0))
    _rename(nodes, dict(zip(names, short, strict=False)), attributes=True)


def _rename(nodes: list[ast.AST], new: dict[str, str], attributes: bool) -> None:
    for node in nodes:
        match node:
            case ast.Name():
                node.id = new.get(node.id, node.id)
            case ast.arg():
                node.arg = new.get(node.arg, node.arg)
            case ast.Attribute() if attributes:
                node.attr = new.get(node.attr, node.attr)
            case ast.FunctionDef() | ast.ClassDef() if attributes:
                node.name = new.get(node.name, node.name)
            case ast.Global() | ast.Nonlocal() if attributes:
                node.names = [new.get(name, name) for name in node.names]
