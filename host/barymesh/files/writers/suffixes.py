"""Which file names each kind of output may have."""

from pathlib import Path

from barymesh.errors import InputError
from barymesh.model.text import AnyPath, printable

TABLES = (".csv", ".tsv", ".xlsx")
YAML = (".yaml", ".yml")
GLOBE = (".geojson", ".kml", ".gpx")

_FITTING = {
    "result": (*TABLES, ".json", *YAML, ".dxf", *GLOBE),
    "ranges": TABLES,
    "anchors": (*TABLES, *YAML),
    "track": (".csv", ".tsv", ".jsonl", ".ndjson", ".json"),
    "report": (".html", ".htm"),
}
_ANY_TEXT = (".txt", ".text", ".dat", ".data", ".out", ".log", ".tmp")


def suffix_of(path: AnyPath) -> str:
    """In lower case. Empty if the name promises no format, as with `out.txt` or `run-1.2`."""
    suffix = Path(path).suffix.lower()
    return suffix if any(map(str.isalpha, suffix)) and suffix not in _ANY_TEXT else ""


def check_extension(path: AnyPath, content: str) -> None:
    """Refuse a name that promises another format, as it may be a file that the user needs."""
    suffix, fitting = suffix_of(path), _FITTING[content]
    if suffix and suffix not in fitting:
        hint = " --report writes the page." if suffix in _FITTING["report"] else ""
        raise InputError(
            printable(f"{path}: the {content} cannot be written as {suffix}. ")
            + f"Use {', '.join(fitting)}.{hint}"
        )
