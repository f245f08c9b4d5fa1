"""The values in a JSON or JSON Lines file, one at a time, with their numbers kept as text."""

import json
import math
import re
from collections.abc import Iterator
from typing import IO, Any

from barymesh.files.readers import limits
from barymesh.files.readers.cells.times import Clock
from barymesh.files.readers.source import Source

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_CHUNK_CHARACTERS = 1 << 16
_REMARK = re.compile(r"\s*(#|//|```|$)")
_BETWEEN = re.compile(r"(?:[\s,\ufeff\0\x1a]+|(?:#|//|```).*\n?)*+")
_OPENS = re.compile(r"""\s*(\{\s*("|$)|\[\s*([\[{"]|$))""")
_RECORD = re.compile(r"""\{\s*"[^"]*"\s*:""")


def is_json(source: Source) -> bool:
    """Judged by content too, since standard input has no name."""
    lines = source.first_lines()
    if source.name.lower().endswith((".json", ".jsonl", ".ndjson", ".geojson")):
        return True
    return bool(lines and _OPENS.match(lines[0])) or _has_lines(lines)


def _has_lines(lines: list[str]) -> bool:
    """Whether records stand one to a line, perhaps among a device's other output."""
    if not lines or re.match(r"\s*(\[\s*([\[{]|$)|\{\s*$|\{.*[\[{]\s*$)", lines[0]):
        return False
    return sum(_on_line(text) is not None for text in lines) >= 2


def _on_line(text: str) -> Any:
    """The record that is all of this line, but for a time stamp or a prompt before it."""
    start = 0 if text.startswith(("{", '["')) else _start_of_record(text)
    if start is None:
        return None
    try:
        value, end = _DECODER.raw_decode(text, start)
    except (ValueError, RecursionError):
        stump = text.rstrip().removesuffix("}").rstrip()
        has_last_comma = stump.endswith(",") and text.rstrip().endswith("}")
        return _on_line(re.sub(r"(?<![,\s])[,\s]+$", "", stump) + "}") if has_last_comma else None
    return None if text[end:].strip(" \t\r\n,;\0\x1a\xa0") else value


def _start_of_record(text: str) -> int | None:
    start = text.find("{")
    is_cell = text[:start].rstrip().endswith((",", ";", '"', ":", "["))  # of a table, or a stump
    return start if start >= 0 and not is_cell and _RECORD.match(text, start) else None


class JsonText:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.has_lines = _has_lines(source.first_lines())
        self._counted = False

    def values(self) -> Iterator[tuple[int | None, Any]]:
        """Each with its line, if it has one to itself. A list at the top gives its items."""
        if self.has_lines:
            yield from self._by_line()
        else:
            with self._source.text() as text:
                yield from ((None, value) for value in self._streamed(text))

    def _by_line(self) -> Iterator[tuple[int, Any]]:
        counts, self._counted = not self._counted, True
        clock = Clock()
        for line, text in enumerate(self._source.lines(), 1):
            value = None if text[0] in "#/" else _on_line(text)
            if value is None:
                if counts and not _REMARK.match(text.strip("\0\x1a\ufeff")):
                    self._source.skip(line, "broken line")
                continue
            if text[0] != "{" and isinstance(value, dict):
                time_s = clock.read_stamp(text)
                value = value if math.isnan(time_s) else {"time": str(time_s), **value}
            yield line, value

    def _streamed(self, file: IO[str]) -> Iterator[Any]:
        text, at, lines_before = "", 0, 0
        in_list = ended = False
        while True:
            between = _BETWEEN.match(text, at)
            start = between.end() if between else at
            cause, where = "the list is not closed", start
            if start < len(text):
                if text[start] == "[]"[in_list]:
                    in_list, at = not in_list, start + 1
                    continue
                try:
                    value, end = _DECODER.raw_decode(text, start)
                except json.JSONDecodeError as error:
                    cause, where = error.msg, error.pos
                else:
                    if end < len(text) or ended:
                        at = end
                        yield value
                        continue
            elif ended and not in_list:
                return
            # A fault well before the end of what has been read is not for want of more.
            if ended or (where < len(text) - _CHUNK_CHARACTERS and "Unterminated" not in cause):
                line = 1 + lines_before + text.count("\n", 0, where)
                self._source.line_word = "line"
                raise self._source.error(line, f"not valid JSON ({cause}). Mend it there.")
            more = self._more(file, len(text) - at)
            lines_before += text.count("\n", 0, at)
            text, at, ended = text[at:] + more, 0, not more

    def _more(self, file: IO[str], pending: int) -> str:
        """A long value is read in one go, so that none of it is built if it is over the limit."""
        if pending <= _CHUNK_CHARACTERS:
            return file.read(_CHUNK_CHARACTERS)
        rest = file.read(limits.JSON_CHARACTERS)
        if pending + len(rest) > limits.JSON_CHARACTERS:
            raise self._source.error(
                None,
                f"over the limit of {limits.JSON_CHARACTERS:,} characters. "
                "Save the records as a plain list, or one to a line.",
            )
        return rest
