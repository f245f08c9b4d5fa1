"""Joins a package's modules into units, as a linker would. What the code does is unchanged.

Each global gets a short name that is unique in its unit, constants are written where they are
used, and imports are redirected to the units. A global must not be reached by its name as text,
and a function's own import must come before its uses.
"""

from __future__ import annotations

import ast
import graphlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from barymesh.fleet.build.layout import ROOT

_Function = ast.FunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


class Symbol(NamedTuple):
    module: str
    name: str | None  # None for the module itself


@dataclass
class Unit:
    text: str
    origins: dict[int, tuple[str, int]]  # line -> the module and line that it came from
    real_names: dict[str, str]  # of its globals, by the short ones


@dataclass
class _Import:
    """Stands for one relative import, until it is known what its uses need from other units."""

    statement: ast.ImportFrom
    is_global: bool
    needed: dict[Symbol, str] = field(default_factory=dict)  # and the name that each is bound to


def join(
    trees: Mapping[str, ast.Module],
    packages: Collection[str],
    unit_of: Callable[[str], str],
    public: Collection[str],
) -> dict[str, Unit]:
    """`trees` are by dotted name, and are used up. `public` modules keep their globals' names."""
    program = _Program(trees, packages, unit_of, public)
    members = defaultdict(list)
    for module in program.in_import_order():
        members[unit_of(module)].append(module)
    bodies = {module: _Resolver(program, module).resolve() for module in trees}
    program.check_units_load()
    return {
        unit: _write([(module, bodies[module]) for module in modules], program.real_names(unit))
        for unit, modules in members.items()
    }


class _Program:
    """Every module's globals: where each is defined, and what it is called in each unit."""

    def __init__(
        self,
        trees: Mapping[str, ast.Module],
        packages: Collection[str],
        unit_of: Callable[[str], str],
        public: Collection[str],
    ) -> None:
        self.trees, self.unit_of = trees, unit_of
        self.loads_first: dict[str, set[str]] = defaultdict(set)  # unit -> units
        self._packages, self._public = packages, public
        self._names: dict[str, dict[Symbol, str]] = defaultdict(dict)
        self._imported = {module: self._global_imports(module) for module in trees}
        self._constants = {module: _constants(tree) for module, tree in trees.items()}
        self._foreign = {module: _foreign_imports(tree) for module, tree in trees.items()}
        self._classes = {
            Symbol(module, node.name)
            for module, tree in trees.items()
            for node in tree.body
            if isinstance(node, ast.ClassDef)
        }

    def imported(self, module: str, statement: ast.ImportFrom) -> dict[str, Symbol]:
        """What a relative import binds, by name."""
        parts = module.split(".") if module else []
        parts = parts[: len(parts) - statement.level + (module in self._packages)]
        origin = ".".join([*parts, *filter(None, [statement.module])])
        return {a.asname or a.name: self.member(origin, a.name) for a in statement.names}

    def member(self, module: str, name: str) -> Symbol:
        inner = f"{module}.{name}".lstrip(".")
        return Symbol(inner, None) if inner in self.trees else Symbol(module, name)

    def defining(self, symbol: Symbol) -> Symbol:
        """A module may pass on what it has imported."""
        passed_on = self._imported[symbol.module].get(symbol.name or "")
        return self.defining(passed_on) if passed_on else symbol

    def constant(self, symbol: Symbol) -> ast.expr | None:
        return self._constants[symbol.module].get(symbol.name or "")

    def is_exposed(self, symbol: Symbol) -> bool:
        return symbol.module in self._public and not (symbol.name or "").startswith("_")

    def name_in(self, unit: str, symbol: Symbol) -> str:
        names, name = self._names[unit], symbol.name or ""
        if name in self._foreign[symbol.module] or name.startswith("__"):
            return name  # such names are in the image already, and cost no heap
        if symbol not in names:
            exposed = bool(name) and self.is_exposed(symbol)
            # A class's name shows in error messages.
            kept = self.unit_of(symbol.module) == unit and (exposed or symbol in self._classes)
            clashes = name in names.values() and not exposed
            names[symbol] = name if kept and not clashes else f"_{len(names)}"
        return names[symbol]

    def real_names(self, unit: str) -> dict[str, str]:
        return {short: s.name or s.module for s, short in self._names[unit].items()}

    def in_import_order(self) -> list[str]:
        first = {
            module: [symbol.module for symbol in imported.values() if symbol.module != module]
            for module, imported in self._imported.items()
        }
        return list(graphlib.TopologicalSorter(first).static_order())

    def check_units_load(self) -> None:
        graphlib.TopologicalSorter(self.loads_first).prepare()
        for unit in {self.unit_of(module) for module in self.trees}:
            meanings: dict[str, str] = {}
            foreign = (f.items() for m, f in self._foreign.items() if self.unit_of(m) == unit)
            own = [(name, str(symbol)) for symbol, name in self._names[unit].items()]
            for name, meaning in [*own, *(pair for pairs in foreign for pair in pairs)]:
                if meanings.setdefault(name, meaning) != meaning:
                    raise ValueError(f"{name} would mean both {meaning} and {meanings[name]}")

    def _global_imports(self, module: str) -> dict[str, Symbol]:
        statements = filter(_is_relative, _in_scope(self.trees[module]))
        return {
            name: symbol
            for statement in statements
            if isinstance(statement, ast.ImportFrom)
            for name, symbol in self.imported(module, statement).items()
        }


_Scope = dict[str, tuple[Symbol, _Import | None] | None]  # None for a name that stays as it is


class _Resolver(ast.NodeTransformer):
    """Rewrites one module for its unit."""

    def __init__(self, program: _Program, module: str) -> None:
        self._program, self._module = program, module
        self._unit = program.unit_of(module)
        self._imports: dict[ast.AST, _Import] = {}
        self._scopes: list[tuple[ast.AST, _Scope]] = []

    def resolve(self) -> list[ast.stmt]:
        tree = self._program.trees[self._module]
        self._scopes = [(tree, self._bindings(tree))]
        tree.body = [node for node in tree.body if not self._is_inlined(node)]
        self.generic_visit(tree)
        for node in ast.walk(tree):
            for name in ("body", "orelse", "finalbody"):
                block = getattr(node, name, None)
                if block and isinstance(block, list):
                    block[:] = [new for old in block for new in self._redirected(old)]
                    block[:] = block or ([] if node is tree else [ast.Pass(lineno=0)])
        return tree.body

    def visit_Name(self, node: ast.Name) -> ast.AST:
        found = self._look_up(node.id)
        return self._reference(*found, node) if found else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        found = self._look_up(node.value.id) if isinstance(node.value, ast.Name) else None
        if found and found[0].name is None:
            member = self._program.defining(self._program.member(found[0].module, node.attr))
            return self._reference(member, found[1], node)
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global) -> ast.AST:
        node.names = [self._global_name(name) for name in node.names]
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        if node.name and len(self._scopes) == 1:
            node.name = self._global_name(node.name)
        return self.generic_visit(node)

    def _visit_scope(self, node: _Function | ast.ClassDef | _Comprehension) -> ast.AST:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and len(self._scopes) == 1:
            node.name = self._global_name(node.name)
        # Defaults, decorators, bases and a comprehension's first iterable are evaluated outside.
        outside = filter(node._fields.__contains__, ("args", "decorator_list", "bases"))
        owners: list[tuple[ast.AST, str]] = [(node, name) for name in outside]
        if isinstance(node, _Comprehension):
            owners.append((node.generators[0], "iter"))
        bindings = self._bindings(node)
        held = [(owner, name, self._visit_any(getattr(owner, name))) for owner, name in owners]
        for owner, name in owners:
            setattr(owner, name, None)
        self._scopes.append((node, bindings))
        self.generic_visit(node)
        self._scopes.pop()
        for owner, name, value in held:
            setattr(owner, name, value)
        return node

    visit_FunctionDef = visit_Lambda = visit_ClassDef = _visit_scope
    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_scope

    def _visit_any(self, value: ast.AST | list[ast.AST]) -> object:
        return [self.visit(v) for v in value] if isinstance(value, list) else self.visit(value)

    def _bindings(self, owner: ast.AST) -> _Scope:
        is_global, nodes = isinstance(owner, ast.Module), list(_in_scope(owner))
        scope: _Scope = {
            name: (Symbol(self._module, name), None) if is_global else None
            for node in nodes
            for name in _binds(node)
        }
        for node in nodes:
            if isinstance(node, ast.Global | ast.Nonlocal):
                scope = {name: value for name, value in scope.items() if name not in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level:
                pending = self._imports[node] = _Import(node, is_global)
                for name, symbol in self._program.imported(self._module, node).items():
                    scope[name] = self._program.defining(symbol), pending
        return scope

    def _look_up(self, name: str) -> tuple[Symbol, _Import | None] | None:
        innermost, own = self._scopes[-1]
        if isinstance(innermost, ast.ClassDef) and name in own and self._scopes[0][1].get(name):
            raise ValueError(
                f"{innermost.name} uses {name}, which would mean both its own and a global"
            )
        for owner, scope in reversed(self._scopes):
            if name in scope and (owner is innermost or not isinstance(owner, ast.ClassDef)):
                return scope[name]
        return None

    def _reference(
        self, symbol: Symbol, through: _Import | None, node: ast.Name | ast.Attribute
    ) -> ast.expr:
        program, constant = self._program, self._program.constant(symbol)
        if constant and isinstance(node.ctx, ast.Load):
            return constant
        if symbol.name is None and not program.is_exposed(symbol):
            raise ValueError(f"{self._module} uses the module {symbol.module} as a value")
        home = program.unit_of(symbol.module)
        if not through or (home == self._unit and symbol.name):
            return ast.Name(program.name_in(self._unit, symbol), node.ctx)
        if not isinstance(node.ctx, ast.Load) and isinstance(node, ast.Attribute):
            raise ValueError(f"{self._module} assigns to {symbol}, which is in another unit")
        if through.is_global:
            program.loads_first[self._unit] |= {home} - {self._unit}
            name = program.name_in(self._unit, symbol)
        else:
            name = f"{symbol.module}_{symbol.name}".replace(".", "_")  # locals cost nothing
        return ast.Name(through.needed.setdefault(symbol, name), node.ctx)

    def _global_name(self, name: str) -> str:
        return self._program.name_in(self._unit, Symbol(self._module, name))

    def _is_inlined(self, statement: ast.stmt) -> bool:
        program = self._program
        bound = [Symbol(self._module, name) for n in _in_scope(statement) for name in _binds(n)]
        inlined = [program.constant(symbol) and not program.is_exposed(symbol) for symbol in bound]
        return isinstance(statement, ast.Assign) and bool(inlined) and all(inlined)

    def _redirected(self, statement: ast.AST) -> Iterator[ast.AST]:
        pending = self._imports.get(statement)
        if not pending:
            yield statement
            return
        by_unit, line = defaultdict(list), pending.statement.lineno
        for symbol, bound in pending.needed.items():
            home = self._program.unit_of(symbol.module)
            if symbol.name:
                by_unit[home].append(ast.alias(self._program.name_in(home, symbol), bound))
            else:  # a public module, whose unit has all its names
                path = "barynode" if home == ROOT else f"barynode.{home}"
                yield ast.Import([ast.alias(path, bound)], lineno=line)
        for home, aliases in by_unit.items():
            yield ast.ImportFrom(None if home == ROOT else home, aliases, 1, lineno=line)


def _in_scope(owner: ast.AST) -> Iterator[ast.AST]:
    """The nodes under `owner`, and none from within the scopes that it holds."""
    for child in ast.iter_child_nodes(owner):
        yield child
        if not isinstance(child, _Function | ast.ClassDef | _Comprehension):
            yield from _in_scope(child)


def _binds(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
            return [name]
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.ExceptHandler(name=str(name)):
            return [name]
        case ast.alias():
            return [node.asname or node.name.partition(".")[0]]
    return []


def _is_relative(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and node.level > 0


def _foreign_imports(tree: ast.Module) -> dict[str, str]:
    """The globals that come from outside the package, and what each is."""
    return {
        _binds(alias)[0]: f"{getattr(node, 'module', '')}.{alias.name}"
        for node in _in_scope(tree)
        if isinstance(node, ast.Import | ast.ImportFrom) and not _is_relative(node)
        for alias in node.names
    }


def _constants(tree: ast.Module) -> dict[str, ast.expr]:
    """The capitalised globals that are bound once, to a literal."""
    bound = [name for node in ast.walk(tree) for name in _binds(node)]
    found: dict[str, ast.expr] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                pairs = list(zip(targets, values, strict=False))
            case ast.Assign([target], value):
                pairs = [(target, value)]
            case _:
                continue
        for target, value in pairs:
            literal = value.operand if isinstance(value, ast.UnaryOp) else value
            name = target.id if isinstance(target, ast.Name) else ""
            if name.isupper() and bound.count(name) == 1 and isinstance(literal, ast.Constant):
                found[name] = value
    return found


def _write(bodies: list[tuple[str, list[ast.stmt]]], real_names: dict[str, str]) -> Unit:
    unit, seen = Unit("", {}, real_names), set()
    lines = 0
    for module, body in bodies:
        for statement in body:
            text = ast.unparse(statement)
            if isinstance(statement, ast.Import | ast.ImportFrom) and text in seen:
                continue
            seen.add(text)
            written = _statements(ast.parse(text).body[0])
            for new, old in zip(written, _statements(statement), strict=True):
                for line in range(new.lineno, (new.end_lineno or new.lineno) + 1):
                    unit.origins[lines + line] = module, old.lineno
            unit.text += text + "\n"
            lines += text.count("\n") + 1
    return unit


def _statements(outermost: ast.stmt) -> list[ast.stmt | ast.ExceptHandler]:
    """Breadth first, so that an inner one comes after those that hold it."""
    return [n for n in ast.walk(outermost) if isinstance(n, ast.stmt | ast.ExceptHandler)]
