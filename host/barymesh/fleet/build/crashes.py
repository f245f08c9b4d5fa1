"""A board's report of an exception, in the names of the source. See docs/architecture.md."""

import ast
import re

from barymesh.fleet.build import bundle
from barymesh.model.text import printable
from barymesh.survey.network import Json

_FRAME = re.compile(r'  File "([^"\n]*)", line (\d{1,9})(?:, in (.*))?\n')
_PRINTED = re.compile(r"barynode \[(\w*)\] crashed\. Traceback.*\n((?:.+\n)+)\n")


def decode(traceback: str, build: str) -> Json:
    """`type`, `message`, the `frames` from the outermost, and the innermost one's fields.

    With `other_build`, the firmware's frames are left as the board printed them.
    """
    other_build = bool(build) and build != bundle.build_id()  # source installs have no id
    frames: list[Json] = []
    names: dict[str, str] = {}
    while printed := _FRAME.match(traceback):
        traceback = traceback[printed.end() :]
        file, line, function = printed[1], int(printed[2]), printed[3]
        origin = bundle.origin(file, line) if build and not other_build else None
        names = {}
        if origin:
            name, line, names = origin
            file = f"barynode/{name}"
            if function != "<module>":
                function = _function_at(name, line) or function
        frames.append({"file": file.removeprefix("/lib/"), "function": function, "line": line})
    kind, _, message = traceback.partition(":")
    # MicroPython quotes the attribute or the name that it cannot find.
    message = re.sub(r"(?<=')_\w+(?=')", lambda short: names.get(short[0], short[0]), message)
    innermost = frames[-1] if frames else dict.fromkeys(("file", "function", "line"))
    fields = {"type": kind.strip(), "message": message.strip(), **innermost}
    return fields | {"frames": frames, "other_build": other_build}


def summary(exception: Json) -> str:
    """The type and the place."""
    place = f" at {_place(exception)}" if exception["file"] else ""
    return f"{exception['type']}{place}{' (another build)' if exception['other_build'] else ''}"


def describe(exception: Json) -> str:
    """All that is known, in sentences."""
    text = exception["type"] + (f": {exception['message']}" if exception["message"] else "")
    if exception["frames"]:
        text += ", at " + ", called from ".join(map(_place, reversed(exception["frames"])))
    text += "."
    if exception["other_build"]:
        text += (
            " The board runs another build than this barymesh, so these names and lines are as "
            "it printed them. Read it with the barymesh that flashed it, or flash it again."
        )
    return printable(text)


def printed_crash(console: bytes) -> str | None:
    """What to tell the user of a board that does not answer, if its output shows a crash."""
    reports = _PRINTED.findall(console.decode(errors="replace").replace("\r", ""))
    if not reports:
        return None
    build, traceback = reports[-1]
    return (
        f"the board crashes before it can answer: {describe(decode(traceback, build))} "
        "If its main.py is your own, check that; else run 'barymesh flash' on it."
    )


def _place(frame: Json) -> str:
    function = f" in {frame['function']}" if frame["function"] else ""
    return f"{frame['file']}:{frame['line']}{function}"


def _function_at(name: str, line: int) -> str | None:
    # Breadth first, so the last is the innermost.
    enclosing = [
        node.name
        for node in ast.walk(ast.parse(bundle.sources()[name].read_bytes()))
        if isinstance(node, ast.FunctionDef) and node.lineno <= line <= (node.end_lineno or line)
    ]
    return enclosing[-1] if enclosing else None
