"""One input file: its bytes, its encoding, its ids, and messages that say where in it."""

import codecs
import io
import locale
import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO

from barymesh.errors import InputError
from barymesh.files.readers import limits
from barymesh.model.text import AnyPath, counted, printable, quoted, rearm, tidy

_HEAD_BYTES = 8192
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
# Other scripts, read as Western, give runs of accented letters and stray signs.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])"
    r"|[^\0-\x7f\w\xa0\xb0\u2013\u2014\u2019]"
)


class Source:
    """An open file, and what its reader has to say about it."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self.name = printable(name)
        self.stream = stream
        self.line_word = "line"
        self.head = stream.read(_HEAD_BYTES)
        self._warnings: list[str] = []
        self._repeated: dict[str, list[int]] = {}
        self._guessed_encoding = False

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(self._locate(line, cause))

    def warn(self, line: int | None, cause: str) -> None:
        self._warnings.append(self._locate(line, cause))

    def skip(self, line: int, noun: str) -> None:
        """Count something that was left out; one warning covers all of its kind."""
        self._repeated.setdefault(noun, [0, line])[0] += 1

    def warnings(self) -> list[str]:
        return self._warnings + [
            f"{self.name}: skipped {counted(count, noun)} "
            f"({'first ' if count > 1 else ''}on {self.line_word} {line})."
            for noun, (count, line) in self._repeated.items()
        ]

    def _locate(self, line: int | None, cause: str) -> str:
        where = f", {self.line_word} {line}" if line else ""
        return f"{self.name}{where}: {cause}"

    def first_lines(self) -> list[str]:
        """Roughly, in any encoding and less comments: enough to tell a format by."""
        head = self.head.replace(b"\0", b"").decode("ascii", "ignore")
        return [text for text in head.splitlines() if not re.match(r"\s*(#|//|```|$)", text)]

    def lines(self, longest: int = limits.LINE_CHARACTERS) -> Iterator[str]:
        """Every line from the top."""
        with self.text() as text:
            for number, line in enumerate(iter(partial(text.readline, longest + 1), ""), 1):
                if len(line) > longest:
                    raise self.error(number, f"longer than the limit of {longest:,} characters.")
                yield line

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The text from the top. Bytes that are not UTF-8 pass through, for `id` to judge."""
        encoding = self._encoding()
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        self.stream.seek(0)
        text = io.TextIOWrapper(self.stream, encoding, errors)
        try:
            yield text
        except UnicodeError:
            raise self.error(None, f"damaged {encoding.upper()} text. Save it again.") from None
        finally:
            if not self.stream.closed:
                text.detach()

    def check_size(self) -> None:
        """Refuse at once what would otherwise be refused only after minutes of reading."""
        size = self.stream.seek(0, os.SEEK_END)
        if size > limits.FILE_BYTES:
            raise self.error(
                None, f"larger than the limit of {limits.FILE_BYTES:,} bytes. Thin it out."
            )
        self.stream.seek(0)
        feeds = returns = 0
        while size > limits.LINES and (chunk := self.stream.read(1 << 20)):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            if max(feeds, returns) > limits.LINES:
                raise self.error(
                    None, f"more than the limit of {limits.LINES:,} lines. Thin it out."
                )
        self.stream.seek(0)

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.head.startswith(mark):
                return encoding
        even, odd = self.head[::2].count(0), self.head[1::2].count(0)
        if max(even, odd) > len(self.head) / 4 > 4 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        if len(re.findall(rb"[\0-\x08\x0e-\x19]", self.head)) > 2 + len(self.head) / 25:
            raise self.error(None, "not a text file or an .xlsx workbook. Save it as CSV.")
        return "utf-8-sig"

    def id(self, cell: str, line: int | None, in_table: bool = True) -> str:
        """The node id that a cell holds; empty if it holds none."""
        id = tidy(self._decode(cell, line) if _UNDECODED.search(cell) else cell)
        id = rearm(id) if in_table else id
        if len(id) > limits.ID_CHARACTERS:
            raise self.error(
                line, f"the id {quoted(id)} has over {limits.ID_CHARACTERS} characters. Shorten it."
            )
        if re.search("[\ud800-\udfff]", id):
            raise self.error(line, f"the id {quoted(id)} is damaged text. Type it again.")
        return id

    def _decode(self, cell: str, line: int | None) -> str:
        """A file does not say which code page it is in, so take only a likely one, and say so."""
        encoding = locale.getencoding().lower()
        text = None
        if encoding.startswith("cp") and encoding != "cp1252":
            with suppress(UnicodeError):
                text = cell.encode(errors="surrogateescape").decode(encoding)
        if text is None:
            encoding, text = "cp1252", as_western(cell)
            if _NOT_WESTERN.search(text):
                raise self.error(
                    line,
                    f"the id {quoted(text)} is in an encoding that the file does not name. "
                    "Save the file as UTF-8 ('CSV UTF-8' in Excel).",
                )
        if not self._guessed_encoding:
            self._guessed_encoding = True
            self.warn(
                line,
                f"not UTF-8, so read in the Windows encoding {encoding}, giving {quoted(text)}. "
                "If that is wrong, save the file as UTF-8.",
            )
        return text


def as_western(text: str) -> str:
    """The text with its bytes that were not UTF-8 read as Windows-1252."""
    return _UNDECODED.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


@contextmanager
def open_source(path: AnyPath) -> Iterator[Source]:
    """Open a file or, for "-", standard input."""
    name = os.fspath(path)
    label = "standard input" if name == "-" else name
    try:
        with ExitStack() as stack:
            stream: IO[bytes]
            if name == "-":
                stream = _spool(sys.stdin.buffer, stack)
            else:
                mode = os.stat(name).st_mode
                if not (stat.S_ISREG(mode) or stat.S_ISFIFO(mode)):
                    kind = "a folder" if stat.S_ISDIR(mode) else "a device"
                    raise InputError(f"{printable(name)} is {kind}. Give the path of a file.")
                stream = stack.enter_context(open(name, "rb"))
                if not stream.seekable():
                    stream = _spool(stream, stack)
            stream.seek(0)
            source = Source(label, stream)
            source.check_size()
            yield source
    except OSError as error:
        raise InputError(
            f"cannot read {printable(label)}: {error.strerror or error}. Check the path."
        ) from None
    except MemoryError:
        raise InputError(
            f"{printable(label)}: too large for this computer's memory. Thin it out."
        ) from None


def _spool(pipe: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy that can be read twice, cut off just past the size limit."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while copy.tell() <= limits.FILE_BYTES and (chunk := pipe.read(1 << 20)):
        copy.write(chunk)
    return copy
