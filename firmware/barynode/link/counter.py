"""The number on each frame, which never repeats, even across a power cut."""

from struct import pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Port

_FILE = "counter"
_FORMAT = 1
_BLOCK = 16384  # frames per flash write


class Counter:
    """Flash holds a number above all that were used; a reboot carries on from there."""

    def __init__(self, port: "Port") -> None:
        self._port = port
        stored = port.load(_FILE)
        if stored and len(stored) == 5 and stored[0] == _FORMAT:
            self._next: int = unpack("<BI", stored)[1]
        else:
            # Erased. A random start is unlikely to meet the numbers of an earlier life, and
            # one below 2**28 stays a small integer for years.
            self._next = port.random_below(1 << 28)
        self._left = 0

    def take(self) -> int:
        """Raises OSError if the flash cannot be written."""
        if not self._left:
            self._port.store(_FILE, pack("<BI", _FORMAT, (self._next + _BLOCK) & 0xFFFFFFFF))
            self._left = _BLOCK
        self._left -= 1
        self._next += 1
        if self._next >> 16 > 0xFFFF:
            self._next = 0  # the peers get a new floor by a challenge, as for an erased board
        return self._next
