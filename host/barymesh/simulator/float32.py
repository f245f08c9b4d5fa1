"""Run the firmware under CPython with the boards' single-precision arithmetic.

The source is rewritten as it loads, so that each operator, literal and math function
rounds as it would on an ESP32. A sum, product, quotient or square root taken in float64 and then
rounded is exactly the float32 result; other functions may differ from a board's in the last bit.
"""

import ast
import functools
import json
import math
import operator
from array import array
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any

from barymesh.simulator.rewriting import Rewrite, rewritten

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
}
# These builtins stay what they are, as `float` is also a type; their calls get wrapped.
_ROUNDED_CALLS = ("float", "round", "pow")

_cell: Any = memoryview(array("f", [0.0, 0.0]))


def float32_rewrite() -> Rewrite:
    return Rewrite(_narrow, _narrow_builtins())


def single_precision() -> AbstractContextManager[None]:
    """Within this block, `barynode` is imported afresh and computes in float32."""
    return rewritten("barynode", [float32_rewrite()])


def rounded(value: Any) -> Any:
    """The nearest float32 of a float; anything else as it is."""
    if isinstance(value, float):
        _cell[0] = value
        return _cell[0]
    return value


def _narrow_operator(operate: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def narrow(left: Any, right: Any) -> Any:
        result = operate(left, right)
        if isinstance(result, float):
            # A board converts an integer operand first, which is where timestamps lose digits.
            _cell[0], _cell[1] = left, right
            _cell[0] = operate(_cell[0], _cell[1])
            return _cell[0]
        return result

    return narrow


def _narrow_function(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: rounded(function(*[rounded(float(a)) for a in arguments]))


def _narrow_modules() -> dict[str, ModuleType]:
    narrow_math, narrow_json = ModuleType("math"), ModuleType("json")
    for name, member in vars(math).items():
        if not name.startswith("_"):
            wrap = callable(member) and name not in ("ldexp", "factorial")
            setattr(narrow_math, name, _narrow_function(member) if wrap else rounded(member))
    vars(narrow_json).update(
        vars(json), loads=functools.partial(json.loads, parse_float=lambda t: rounded(float(t)))
    )
    return {"math": narrow_math, "json": narrow_json}


@functools.cache
def _narrow_builtins() -> dict[str, Any]:
    names = [prefix + name for name in _OPERATORS.values() for prefix in ("", "i")]
    operators = {f"_f32_{name}": _narrow_operator(getattr(operator, name)) for name in names}
    modules = _narrow_modules()

    def narrow_sum(values: Iterable[Any], start: Any = 0) -> Any:
        return functools.reduce(operators["_f32_add"], values, start)

    def narrow_import(
        name: str, scope: Any = None, local: Any = None, members: Any = (), level: int = 0
    ) -> ModuleType:
        if level == 0 and name in modules:
            return modules[name]
        return __import__(name, scope, local, members, level)

    replaced = {"_f32_rounded": rounded, "sum": narrow_sum, "__import__": narrow_import}
    return operators | replaced


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(f"_f32_{name}", ast.Load()), list(arguments), [])


class _Narrowing(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.copy_location(ast.Constant(rounded(node.value)), node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return node
        return ast.copy_location(_call(_OPERATORS[type(node.op)], node.left, node.right), node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in _ROUNDED_CALLS:
            return ast.copy_location(_call("rounded", node), node)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return [node]
        steps: list[ast.stmt] = []

        def once(name: str, value: ast.expr) -> ast.expr:
            steps.append(ast.Assign([ast.Name(name, ast.Store())], value))
            return ast.Name(name, ast.Load())

        # The target is read and then written, but its parts must be evaluated only once.
        target = node.target
        current: ast.expr
        if isinstance(target, ast.Name):
            current = ast.Name(target.id, ast.Load())
        elif isinstance(target, ast.Attribute):
            target.value = once("_f32_owner", target.value)
            current = ast.Attribute(target.value, target.attr, ast.Load())
        else:
            target.value = once("_f32_owner", target.value)
            target.slice = once("_f32_key", target.slice)
            current = ast.Subscript(target.value, target.slice, ast.Load())
        result = _call("i" + _OPERATORS[type(node.op)], current, node.value)
        return [ast.copy_location(step, node) for step in [*steps, ast.Assign([target], result)]]


def _narrow(tree: ast.Module, module: str) -> ast.Module:
    _Narrowing().visit(tree)
    return tree
