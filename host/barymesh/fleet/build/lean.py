"""Firmware source made lean for precompiling. What it does is unchanged.

MicroPython keeps every distinct name on the heap for good, at about 30 bytes each. Names that no
other module can see are therefore replaced by short ones, the same few in every module.
A name that is only ever spelled in a string, for `getattr` or `**`, is beyond this module's sight.
Every statement stays on the line where it began, so that a board's tracebacks give true lines.
"""

from __future__ import annotations

import ast
import builtins
import re
import string
from collections.abc import Iterable, Iterator
from itertools import count

_Function = ast.FunctionDef | ast.Lambda


def shared_names(sources: Iterable[bytes]) -> frozenset[str]:
    """The names that may reach from one module into another, and so must stay as they are."""
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    bases = {ast.unparse(base).split(".")[-1] for node in classes for base in node.bases}
    shared: set[str] = set()
    for node in nodes:
        match node:
            case ast.keyword(arg=str(name)):
                shared.add(name)
            case ast.alias():
                shared |= {*node.name.split("."), node.asname or node.name}
            case ast.Attribute(attr=name) if _is_private(name):
                if ast.unparse(node.value) != "self":
                    shared.add(name)
            case ast.ClassDef() if node.bases or node.name in bases:
                # A base and its subclass share their instances' attributes.
                shared |= set(filter(_is_private, _bound(list(ast.walk(node)))))
    return frozenset(shared)


def lean(source: bytes, shared: frozenset[str], public: bool) -> str:
    """If `public`, users may call the module's functions with keyword arguments."""
    module = _run_time_module(source, shared)
    nodes = list(ast.walk(module))
    if not public:
        taken = shared | set(dir(builtins)) | _bound(module.body) | _defined(nodes)
        for function in _outermost_functions(module):
            _shorten_parameters(function, taken)
    _rename(nodes, _short_names(nodes, shared), attributes=True)
    return _unparse_in_place(module)


def real_names(source: bytes, shared: frozenset[str]) -> dict[str, str]:
    """The private name behind each short one that `lean` gives this module."""
    nodes = list(ast.walk(_run_time_module(source, shared)))
    return {short: name for name, short in _short_names(nodes, shared).items()}


def _run_time_module(source: bytes, shared: frozenset[str]) -> ast.Module:
    module = ast.parse(source)
    module.body = list(_run_time_statements(module, shared))
    return module


def _unparse_in_place(module: ast.Module) -> str:
    for statement in _statements(module):
        match statement:
            case ast.Expr(ast.Constant(str()) as docstring):
                docstring.value = ""  # so that no statement takes more than one line
    text = "\n".join(filter(None, ast.unparse(module).split("\n")))
    pairs = zip(_statements(ast.parse(text)), _statements(module), strict=True)
    true_lines = {written.lineno: original.lineno for written, original in pairs}
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        lines += [""] * (true_lines.get(number, 0) - 1 - len(lines)) + [line]
    return "\n".join(lines)


def _statements(module: ast.Module) -> list[ast.stmt | ast.ExceptHandler]:
    return [node for node in ast.walk(module) if isinstance(node, ast.stmt | ast.ExceptHandler)]


def _run_time_statements(module: ast.Module, shared: frozenset[str]) -> Iterator[ast.stmt]:
    """Without what only a type checker reads, and with the private constants inlined."""
    for statement in module.body:
        match statement:
            case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]):
                continue
            case ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
                continue
            case ast.Assign(targets=[ast.Name(name)], value=ast.Constant(int() | str() | bytes())):
                if re.fullmatch("_[A-Z][A-Z0-9_]*", name) and name not in shared:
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
        if isinstance(node, ast.stmt) and not isinstance(node, ast.FunctionDef | ast.ClassDef):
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


def _short_names(nodes: list[ast.AST], shared: frozenset[str]) -> dict[str, str]:
    inlined = {
        target.id
        for node in nodes
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const(")
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    names = sorted(filter(_is_private, _bound(nodes) - shared - inlined))
    short = (f"_{number}" for number in count())
    return dict(zip(names, short, strict=False))


def _rename(nodes: list[ast.AST], new: dict[str, str], attributes: bool) -> None:
    for node in nodes:
        match node:
            case ast.Name():
                node.id = new.get(node.id, node.id)
            case ast.arg():
                node.arg = new.get(node.arg, node.arg)
            case ast.Attribute() if attributes:
                node.attr = new.get(node.attr, node.attr)
            case ast.FunctionDef() | ast.ClassDef() | ast.ExceptHandler(name=str()) if attributes:
                assert node.name
                node.name = new.get(node.name, node.name)
            case ast.Global() | ast.Nonlocal() if attributes:
                node.names = [new.get(name, name) for name in node.names]
