"""Fetches a patch from a neighbour, page by page, and serves it to those that ask in turn.

Every chunk is broadcast and used by all who lack it, whoever asked and whoever sent it.
"""

from struct import pack, unpack_from

from ..link.frames import UPDATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Files, Port
    from ..link.link import Link

CHUNK_BYTES = 216
PAGE_BYTES = 19 * CHUNK_BYTES  # about one block of flash, and less than the receive ring holds

_ASK, _DATA = 0, 1
_HEADER = "<B4sH"  # which of the two, the patch's id, the page
_HEADER_BYTES = 7
_WANTED = "<HI"  # who is asked, and a mask of the chunks
_ASK_BYTES = 13

_GAP_MS = 8  # between chunks, and up to as much again: a relay leaves room for the next one's
_QUIET_MS = 80  # without a chunk, before a node asks for the rest
_QUIET_PER_NEIGHBOUR_MS = 6
_MOST_DOUBLINGS = 4  # of that, while its source has nothing for it
_IDLE_MS = 1000


class Transfer:
    def __init__(
        self, link: "Link", port: "Port", files: "Files", path: str, patch_id: bytes, size: int
    ) -> None:
        self.source = 0  # whom to ask; nobody, if the host feeds this node
        self.pages = -(-size // PAGE_BYTES)
        held_bytes = files.size(path) or 0  # a power cut undoes an append wholly
        self.held = self.pages if held_bytes >= size else held_bytes // PAGE_BYTES
        self.active_ms = 0  # when a chunk last came or went
        self._link, self._port, self._files, self._path = link, port, files, path
        self._id, self._size = patch_id, size
        self._page = bytearray(PAGE_BYTES)
        self._missing = self._chunks_of(self.held)
        self._wanted: dict[int, int] = {}  # page -> mask; a page that is not here yet waits
        self._served = -1, b""
        self._send_ms = self._ask_ms = 0
        self._ask_later(0)

    def hear(self, body: bytes) -> None:
        if len(body) <= _HEADER_BYTES:
            return
        kind, patch_id, page = unpack_from(_HEADER, body)
        if patch_id != self._id or page >= self.pages:
            return
        if kind == _DATA:
            self.take(page, body[_HEADER_BYTES], body[_HEADER_BYTES + 1 :])
        elif kind == _ASK and len(body) == _ASK_BYTES:
            source, mask = unpack_from(_WANTED, body, _HEADER_BYTES)
            mask &= self._chunks_of(page)
            if mask and source == self._link.address:
                self._wanted[page] = self._wanted.get(page, 0) | mask
            elif (source, page) == (self.source, self.held) and not self._missing & ~mask:
                self._ask_later(self._asks + 1)  # a neighbour has asked for all that this one would

    def take(self, page: int, chunk: int, data: bytes) -> None:
        start = chunk * CHUNK_BYTES
        size = min(CHUNK_BYTES, self._bytes_of(page) - start)
        if page == self.held and chunk >= 0 and 0 < size == len(data):
            if self._missing >> chunk & 1:
                self._page[start : start + size] = data
                self._missing &= ~(1 << chunk)
                self.active_ms = self._port.now_ms()
            self._ask_later(0)

    def poll(self) -> int:
        """Returns the ms until the next poll is needed."""
        if self.held < self.pages and not self._missing:
            self._store()
        now_ms = self._port.now_ms()
        due_ms = now_ms + _IDLE_MS
        if self._wanted and min(self._wanted) < self.held:
            if now_ms >= self._send_ms:
                self._serve(min(self._wanted))
            due_ms = self._send_ms
        if self.source and self.held < self.pages:
            if now_ms >= self._ask_ms:
                self._send(_ASK, self.held, pack(_WANTED, self.source, self._missing))
                self._ask_later(self._asks + 1)
            due_ms = min(due_ms, self._ask_ms)
        return max(0, due_ms - now_ms)

    def _store(self) -> None:
        with self._files.open(self._path, "ab") as file:
            file.write(memoryview(self._page)[: self._bytes_of(self.held)])
        self.held += 1
        self._missing = self._chunks_of(self.held)
        self._ask_later(0)  # the next page may be in the ring already

    def _serve(self, page: int) -> None:
        if self._served[0] != page:
            self._served = -1, b""  # so that two pages are never on the heap
            with self._files.open(self._path, "rb") as file:
                file.seek(page * PAGE_BYTES)
                self._served = page, file.read(PAGE_BYTES)
        mask, chunk = self._wanted.pop(page), 0
        while not mask >> chunk & 1:
            chunk += 1
        if mask != 1 << chunk:
            self._wanted[page] = mask & ~(1 << chunk)
        start = chunk * CHUNK_BYTES
        self._send(_DATA, page, bytes((chunk,)) + self._served[1][start : start + CHUNK_BYTES])
        self.active_ms = self._port.now_ms()
        self._send_ms = self.active_ms + _GAP_MS + self._port.random_below(_GAP_MS)

    def _send(self, kind: int, page: int, rest: bytes) -> None:
        self._link.send(UPDATE, pack(_HEADER, kind, self._id, page) + rest)

    def _ask_later(self, asks: int) -> None:
        self._asks = min(asks, _MOST_DOUBLINGS)
        quiet_ms = _QUIET_MS << self._asks
        spread_ms = quiet_ms + _QUIET_PER_NEIGHBOUR_MS * self._link.crowd()
        self._ask_ms = self._port.now_ms() + quiet_ms + self._port.random_below(spread_ms)

    def _bytes_of(self, page: int) -> int:
        return max(0, min(PAGE_BYTES, self._size - page * PAGE_BYTES))

    def _chunks_of(self, page: int) -> int:
        return (1 << -(-self._bytes_of(page) // CHUNK_BYTES)) - 1
