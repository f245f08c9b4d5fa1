"""A list of (five floats, slot), packed. As tuples, 32 of them would take ten times the heap."""

from struct import pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    Entry = tuple[float, float, float, float, float, int]

ENTRY = "<5fH"
_ENTRY_BYTES = 22


class Table:
    def __init__(self, entries: "Iterable[Entry]" = ()) -> None:
        self.data = bytearray()
        for entry in entries:
            self.data.extend(pack(ENTRY, *entry))

    def __len__(self) -> int:
        return len(self.data) // _ENTRY_BYTES

    def __iter__(self) -> "Iterator[Entry]":
        data = self.data
        for at in range(0, len(data), _ENTRY_BYTES):
            yield unpack_from(ENTRY, data, at)
