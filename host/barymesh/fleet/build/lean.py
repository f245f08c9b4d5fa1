"""Firmware source made lean for precompiling. What it does is unchanged.

MicroPython keeps every distinct name on the heap for good, at about 30 bytes each. Parameters and
private attributes are therefore given short ones, the same few in every module.
A name that is only ever spelled in a string, for `getattr` or `**`, is beyond this module's sight.
"""

from __future__ import annotations

import ast
import builtins
import re
import string
from collections.abc import Iterable, Iterator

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


def lean(source: bytes, shared: frozenset[str], public: bool) -> tuple[ast.Module, dict[str, str]]:
    """The module, and the private attribute behind each short name that it now has.

    If `public`, users may call the module's functions with keyword arguments.
    """
    module = _RunTime().visit(ast.parse(source))
    nodes = list(ast.walk(module))
    if not public:
        taken = shared | set(dir(builtins)) | _bound(module.body) | _defined(nodes)
        for function in _outermost_functions(module):
            _shorten_parameters(function, taken)
    short = _shorten_attributes(nodes, shared)
    return module, {new: old for old, new in short.items()}


class _RunTime(ast.NodeTransformer):
    """Drops what only a reader or a type checker needs."""

    def visit_Module(self, node: ast.Module) -> ast.AST:
        node.body = [statement for statement in node.body if not _is_for_readers(statement)]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return ast.copy_location(plain, node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.copy_location(ast.Pass(), node) if _is_for_readers(node) else node


def _is_for_readers(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]) | ast.Expr(ast.Constant()):
            return True
        case ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
            return True
    return False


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
    short = dict(zip(long, free, strict=False))
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)


def _shorten_attributes(nodes: list[ast.AST], shared: frozenset[str]) -> dict[str, str]:
    members = [member for node in nodes if isinstance(node, ast.ClassDef) for member in node.body]
    methods = [member for member in members if isinstance(member, ast.FunctionDef)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    # A name in a class's body may mean one of its members, so those that appear there stay.
    in_bodies = {
        node.id
        for member in members
        for part in (member.decorator_list if isinstance(member, ast.FunctionDef) else [member])
        for node in ast.walk(part)
        if isinstance(node, ast.Name)
    }
    names = {node.attr for node in attributes} | {method.name for method in methods}
    private = sorted(filter(_is_private, names - shared - in_bodies))
    free = (new for letter in string.ascii_letters if (new := "_" + letter) not in names | shared)
    short = dict(zip(private, free, strict=False))
    for attribute in attributes:
        attribute.attr = short.get(attribute.attr, attribute.attr)
    for method in methods:
        method.name = short.get(method.name, method.name)
    return short
