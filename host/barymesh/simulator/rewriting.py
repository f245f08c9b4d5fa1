"""Imports a copy of the firmware whose source has been rewritten on its way in."""

from __future__ import annotations

import ast
import builtins
import functools
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import barynode

SOURCE = Path(barynode.__file__).parent

Transform = Callable[[ast.Module, str], ast.Module]  # the source, and its module's inner name


@dataclass(frozen=True)
class Rewrite:
    transform: Transform
    builtins: Mapping[str, Any]  # what the rewritten source refers to


@functools.cache
def source_of(module: str) -> Path | None:
    """The file of a module such as "link.rounds", if there is one. "" is the package itself."""
    stem = SOURCE.joinpath(*module.split("."))
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@contextmanager
def rewritten(package: str, rewrites: Sequence[Rewrite]) -> Iterator[None]:
    """Within this block, `package` imports as the firmware with these rewrites applied in turn.

    Run it to the end inside the block, as the firmware loads its methods lazily. If the name was
    taken, what had it comes back afterwards.
    """
    finder, outside = _Finder(package, rewrites), _unload(package)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        _unload(package)
        sys.modules.update(outside)


def _unload(package: str) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}


@functools.cache
def _compile(module: str, path: str, transforms: tuple[Transform, ...]) -> CodeType:
    tree = ast.parse(Path(path).read_bytes(), path)
    for transform in transforms:
        tree = transform(tree, module)
    return compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)


class _Finder(MetaPathFinder, Loader):
    def __init__(self, package: str, rewrites: Sequence[Rewrite]) -> None:
        self._package = package
        self._transforms = tuple(rewrite.transform for rewrite in rewrites)
        self._builtins = dict(vars(builtins))
        for rewrite in rewrites:
            self._builtins.update(rewrite.builtins)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        spec = None
        if name == self._package:
            spec = spec_from_file_location(name, SOURCE / "__init__.py")
        elif name.startswith(self._package + "."):
            spec = PathFinder.find_spec(name, path)
        if spec:
            spec.loader = self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        inner = module.__name__.partition(".")[2]
        exec(_compile(inner, str(module.__file__), self._transforms), vars(module))
