"""Writing a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from barymesh.errors import InputError
from barymesh.model.text import AnyPath, printable

Inputs = Iterable[AnyPath | None]


def check_writable(path: AnyPath, inputs: Inputs = ()) -> None:
    """Raise now whatever would stop the file being written after a long run."""
    with explained(path):
        target = _target(path, inputs)
        if target:
            with _draft(target) as draft:
                draft.touch(exist_ok=False)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}.") from error


def write_atomically(path: AnyPath, data: bytes, inputs: Inputs = ()) -> None:
    """Replace the file in one step; "-" is standard output."""
    if os.fspath(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    with explained(path):
        target = _target(path, inputs)
        if target is None:
            Path(path).write_bytes(data)
            return
        with _draft(target) as draft:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)


def _target(path: AnyPath, inputs: Inputs) -> Path | None:
    """The file to replace, behind any link; None for a stream, which cannot be replaced."""
    name = printable(os.fspath(path))
    if name == "-":
        return None
    if os.path.isdir(path) or name.endswith(("/", os.sep)) or not name:
        raise InputError(f"cannot write {name}: it is a folder. Give a file name.")
    if os.path.exists(path):
        if not os.path.isfile(path):
            return None
        if any(
            other and os.path.exists(other) and os.path.samefile(path, other) for other in inputs
        ):
            raise InputError(f"will not write over {name}, which is an input. Choose another name.")
        if not os.access(path, os.W_OK):
            raise InputError(f"cannot write {name}: it is read-only. Choose another name.")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write {name}: its folder does not exist. Create it first.")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".barymesh-{secrets.token_hex(6)}.tmp")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def explained(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {printable(os.fspath(path))}: {error.strerror or error}. Close any "
            "program that has it open, or choose another place."
        ) from None
