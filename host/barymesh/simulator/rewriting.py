"""Imports a copy of the firmware whose source has been rewritten on its way in."""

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
    loaders, outside = _FINDER.loaders.setdefault(package, []), _unload(package)
    loaders.append(_Loader(rewrites))
    try:
        yield
    finally:
        loaders.pop()
        if not loaders:
            del _FINDER.loaders[package]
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


class _Loader(Loader):
    def __init__(self, rewrites: Sequence[Rewrite]) -> None:
        self._transforms = tuple(rewrite.transform for rewrite in rewrites)
        self._builtins = dict(vars(builtins))
        for rewrite in rewrites:
            self._builtins.update(rewrite.builtins)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        inner = module.__name__.partition(".")[2]
        exec(_compile(inner, str(module.__file__), self._transforms), vars(module))


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self.loaders: dict[str, list[_Loader]] = {}  # by package; the innermost block's is last

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if not (loaders := self.loaders.get(package)):
            return None
        if inner:
            spec = PathFinder.find_spec(name, path)
        else:
            spec = spec_from_file_location(name, SOURCE / "__init__.py")
        if spec:
            spec.loader = loaders[-1]
        return spec


# Installed for good. Removing a finder makes any import that is under way skip the next one, and
# a copy can end at any moment: in another thread, or in a garbage collection.
_FINDER = _Finder()
sys.meta_path.insert(0, _FINDER)
