"""A table from JSON or JSON Lines: a row for each record, and a column for each key."""

from collections.abc import Iterator
from typing import Any

from barymesh.files.readers import limits
from barymesh.files.readers.cells import names
from barymesh.files.readers.cells.lengths import is_number, scale_of
from barymesh.files.readers.cells.names import Name
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables.json_text import JsonText
from barymesh.files.readers.tables.table import Table
from barymesh.model.text import tidy

Record = dict[str, str]
Found = Iterator[Record | list[str]]

_LABELS = ("ids", "labels", "names", "nodes", "columns")
_POSITION = ("position", "pos", "xyz", "coordinates")


def json_table(source: Source, holders: tuple[str, ...]) -> Table:
    """`holders` are the keys to prefer where an object holds several lists."""
    text, flattener = JsonText(source), _Flattener(holders)
    source.line_word = "line" if text.has_lines else "record"

    def records() -> Iterator[tuple[int, Record | list[str]]]:
        count = 0
        try:
            for line, value in text.values():
                for record in flattener.flatten(value, {}):
                    count += 1
                    yield line or count, record
        except RecursionError:
            raise source.error(None, "nested too deeply to be a list of records.") from None

    keys: dict[str, str] = {}
    for count, (line, record) in enumerate(records(), 1):
        if isinstance(record, dict):
            keys |= record
        if len(keys) > limits.COLUMNS or count * len(keys) > limits.JSON_CELLS:
            raise source.error(
                line, 'too many different keys. Write each range as {"a":, "b":, "range":}.'
            )

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, record in records():
            if isinstance(record, dict):
                yield line, [record.get(key, "") for key in keys]
            elif keys:
                raise source.error(line, "a list among objects. Write every record alike.")
            elif any(record):
                yield line, record

    return Table(
        source, rows, keys=list(map(tidy, keys)) or None, stated_scale=flattener.stated_scale
    )


class _Flattener:
    def __init__(self, holders: tuple[str, ...]) -> None:
        self._holders = holders
        self.stated_scale: float | None = None  # for rows that are lists, and so have no keys

    def flatten(self, value: Any, shared: Record) -> Found:
        """The innermost records, each with the fields of the objects round it."""
        if isinstance(value, list):
            if not any(map(_is_nested, value)):
                yield [_text(item) for item in value]
                return
            for item in value:
                yield from self.flatten(item, shared)
        elif isinstance(value, dict):
            if all(type(item) is str for item in value.values()):
                yield shared | value
            else:
                yield from self._flatten_object(value, shared)

    def _flatten_object(self, value: dict[str, Any], shared: Record) -> Found:
        nested = {key: item for key, item in value.items() if _is_nested(item)}
        own = {key: _text(item) for key, item in value.items() if key not in nested}
        if value.get("type") == "Feature":
            yield from _feature(value)
        elif columns := _as_columns(nested):
            for cells in zip(*columns, strict=True):
                yield shared | own | dict(zip(nested, map(_text, cells), strict=True))
        elif holder := _holder(nested, self._holders):
            yield from self._held(holder, nested, shared | own)
        elif len(wrapped := [k for k in nested.values() if _wraps_records(k)]) == 1:
            yield from self.flatten(wrapped[0], shared | own)
        elif nested and not own and all(isinstance(item, dict) for item in nested.values()):
            for id, item in nested.items():
                yield from self.flatten(item, shared | {"id": id})
        else:
            for key, item in nested.items():
                own |= _fields(key, item)
            yield shared | own

    def _held(self, key: str, nested: dict[str, Any], shared: Record) -> Found:
        held = nested[key]
        if isinstance(held, dict):
            for id, item in held.items():
                if _is_nested(item):
                    fields = item if isinstance(item, dict) else _fields("position", item)
                    end = "anchor" if shared.keys() - set(names.UNIT) else "id"
                    yield from self.flatten(fields, shared | {end: id})
                else:
                    yield shared | {
                        "pair" if "-" in id and not shared else "anchor": id,
                        key: _text(item),
                    }
            return
        if isinstance(held[0], list):
            if unit := next((shared[word] for word in names.UNIT if word in shared), None):
                self.stated_scale = scale_of(unit)
            labels = next((nested[word] for word in _LABELS if word in nested), None)
            if isinstance(labels, list) and not _is_deep(labels):
                yield [_text(label) for label in labels]
        yield from self.flatten(held, shared)


def _as_columns(nested: dict[str, Any]) -> list[list[Any]]:
    """The columns of {"a": [...], "b": [...], "range": [...]}, as pandas writes them too."""
    if len(nested) < 3 or not any(Name.parse(key).mentions_range or key == "x" for key in nested):
        return []
    columns = [[*item.values()] if isinstance(item, dict) else item for item in nested.values()]
    is_flat = not any(_is_nested(cell) for column in columns for cell in column)
    return columns if is_flat and len(set(map(len, columns))) == 1 else []


def _holder(nested: dict[str, Any], holders: tuple[str, ...]) -> str | None:
    """The key under which the records are."""
    lists = [k for k, item in nested.items() if isinstance(item, list) and _is_deep(item)]
    maps = [k for k, item in nested.items() if isinstance(item, dict) and _is_keyed_by_id(item)]
    named = [key for key in lists + maps if not set(Name.parse(key).words).isdisjoint(holders)]
    return max(named or lists, key=lambda key: len(nested[key]), default=None)


def _fields(key: str, item: Any) -> Record:
    """A small object or list as fields of the record that holds it."""
    if isinstance(item, dict):
        return {f"{key} {inner}": _text(cell) for inner, cell in item.items()}
    if key.lower() in _POSITION and len(item) in (2, 3):
        return dict(zip("xyz", map(_text, item), strict=False))
    return {key: " - ".join(map(_text, item)) if len(item) == 2 else _text(item)}


def _feature(feature: dict[str, Any]) -> Found:
    """A point of GeoJSON."""
    match feature:
        case {"geometry": {"type": "Point", "coordinates": list(place)}}:
            about = feature.get("properties")
            fields = {"id": feature["id"]} if "id" in feature else {}
            if isinstance(about, dict):
                fields |= {k: v for k, v in about.items() if not Name.parse(k).axis}
            fields |= dict(zip(("lon", "lat", "z"), place, strict=False))
            yield {key: _text(item) for key, item in fields.items()}


def _wraps_records(item: Any) -> bool:
    return isinstance(item, dict) and any(
        isinstance(k, list) and _is_deep(k) for k in item.values()
    )


def _is_keyed_by_id(item: dict[str, Any]) -> bool:
    if item.keys() & {"value", "x", *names.UNIT}:
        return False
    return all(cell is None or _is_nested(cell) or is_number(_text(cell)) for cell in item.values())


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _is_deep(items: list[Any]) -> bool:
    return any(map(_is_nested, items))


def _text(value: Any) -> str:
    if _is_nested(value):
        return "..." if value else ""
    return "" if value is None else str(value)
