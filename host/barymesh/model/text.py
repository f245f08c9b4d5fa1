"""Keeping users' text as text, on its way in and on its way out."""

import os
import re
import unicodedata
from collections.abc import Callable, Sequence

AnyPath = str | os.PathLike[str]

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\0\x1a\ufeff\u200b\u2060]")
_BREAK = re.compile(r"[\t\r\n\xa0]+")
_FORMULA = re.compile(r"'*[=+\-@]")
_TEXT_DIRECTION = re.compile("[\u202a-\u202e\u2066-\u2069]")
_MAC = re.compile(r"[0-9a-f]{2}([-:. ]?[0-9a-f]{2}){5,7}")


def printable(text: str) -> str:
    """The text with everything that a terminal would obey written out as an escape."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _is_obeyed(char) else char for char in text)


def _is_obeyed(char: str) -> bool:
    return unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or bool(
        _TEXT_DIRECTION.match(char)
    )


def quoted(text: str) -> str:
    """A user's text as a message shows it."""
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"


def listed(names: Sequence[str], most: int = 6, show: Callable[[str], str] = quoted) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(show, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tidy(text: str) -> str:
    """The text without the debris of serial logs, editors and copying."""
    if text.isascii() and text.isprintable():
        return text.strip()
    text = _INVISIBLE.sub("", _COLOUR_CODE.sub("", text))
    return unicodedata.normalize("NFC", _BREAK.sub(" ", text)).strip()


def disarm(text: str) -> str:
    """A CSV cell that a spreadsheet will not take for a formula. `rearm` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def rearm(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def loose_key(id: str) -> tuple[str, ...]:
    """What is left of an id without letter case, punctuation and leading zeros."""
    text = unicodedata.normalize("NFKC", id).casefold().removeprefix("0x")
    if _MAC.fullmatch(text):
        return (re.sub(r"[-:. ]", "", text).lstrip("0"),)
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d+)\.0+$", r"\1", text))
    return tuple(part.lstrip("0") for part in parts) or (id,)
