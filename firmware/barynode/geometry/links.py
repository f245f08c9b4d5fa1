"""A node's links, packed. As tuples of floats, 32 of them would take five times the heap."""

from struct import pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    # A neighbour's x, y, z and offset; the range to it; 1 / that range's noise; its slot.
    Link = tuple[float, float, float, float, float, float, int]

_LAYOUT = "<6fH"
_BYTES = 26


class Links:
    def __init__(self, links: "Iterable[Link]" = ()) -> None:
        self._data = bytearray()
        for link in links:
            self._data.extend(pack(_LAYOUT, *link))

    def __len__(self) -> int:
        return len(self._data) // _BYTES

    def __iter__(self) -> "Iterator[Link]":
        data = self._data
        for at in range(0, len(data), _BYTES):
            yield unpack_from(_LAYOUT, data, at)
