"""One node's part in an update: the steps that a host asks for, and the files that they leave.

Slow work is done a block at a time between polls, so the node keeps relaying. Nothing here touches
the running version but the rename in `_switch`; from there on, firmware/switch.py decides.
"""

import json
from binascii import a2b_base64, b2a_base64, hexlify
from struct import unpack_from

from .. import VERSION
from .image import (
    DIGEST_BYTES,
    FORMAT,
    OFFER,
    OFFER_BYTES,
    WINDOW_BITS,
    rebuild,
    release_of,
    scan,
    sign,
)
from .transfer import CHUNK_BYTES, Transfer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..hints import Json, Port
    from ..link.link import Link
    from .image import Parts

SWITCH = "lib/barynode.py"
LIVE = "lib/barynode"
IMAGE = "/__init__.mpy"  # in LIVE, NEW or OLD
_SOURCE = "/__init__.py"  # which `mip` puts beside the image, and MicroPython prefers
FOLDER = "barymesh.update"
NEW, OLD = FOLDER + "/barynode", FOLDER + "/old"
_TRIAL, _TRIED, _KEPT = FOLDER + "/trial", FOLDER + "/tried", FOLDER + "/kept"
_OFFER, _PATCH = FOLDER + "/offer", FOLDER + "/patch"

_COMMITTED = ("switching", "trial", "kept")  # states in which the folder belongs to the switch
_MAX_BYTES = 1 << 20  # of an image or a patch: half of the smallest filesystem
_TRIAL_S = 30, 7200
_REPLY_MS = 1000  # before a reboot, for the reply to get away
_FORGOTTEN_MS = 600_000  # without a host or a chunk, after which the heap is given back
_IDLE_MS = 1000
_TRACEBACK_BYTES = 600
_BAD_STREAM = 22  # EINVAL, from `deflate`


class Session:
    def __init__(self, link: "Link", port: "Port") -> None:
        self.over = False  # the node is to drop it
        self._link, self._port = link, port
        self._files = files = port.open_files()
        self._state = "idle"
        self._runs = b""  # the running image's SHA-256
        self._parts: Parts = {}
        self._offer = b""
        self._transfer: Transfer | None = None
        self._work: list[Iterator[None]] = []
        self._restart_ms: int | None = None
        self._active_ms = port.now_ms()
        self._source = self._trial_s = 0
        if files.size(LIVE + IMAGE) and files.size(SWITCH) and not files.size(LIVE + _SOURCE):
            self._work.append(self._look())
        elif files.size(LIVE) is not None or files.size(NEW) is None:
            self._state = "unfit"
        elif files.size(_KEPT) is None:
            self._state, self._runs = "trial", unpack_from(OFFER, self._read(_OFFER))[1]
            self._work.append(self._prove())
        else:
            self._state, self._restart_ms = "kept", self._active_ms + _REPLY_MS

    def execute(self, command: "Json") -> "Json":
        self._active_ms = self._port.now_ms()
        step = command["step"]
        if step == "parts":
            return {"parts": _base64(b"".join(self._parts))}
        if step == "why":
            self.over = self._state == "idle"  # the last step for a board that went back
            return self._why()
        if step == "offer":
            refusal = self._consider(a2b_base64(command["offer"]), command["source"])
            if refusal:
                return {"error": refusal}
        elif step == "feed":
            self._feed(command["page"], command["chunk"], a2b_base64(command["data"]))
        elif step == "switch":
            self._arm(command["version"], command["trial_s"])
        elif step == "keep":
            self._keep(command["version"], command["restart_ms"])
        elif step == "close":
            if self._state not in _COMMITTED:
                self._transfer = None
                self._work.append(self._close())
        elif step != "look":
            raise ValueError("step")
        return {
            "state": "busy" if self._work and self._state != "kept" else self._state,
            "runs": _short(self._runs),
            "held": self._transfer.held if self._transfer else 0,
        }

    def hear(self, body: bytes) -> None:
        if self._transfer:
            self._transfer.hear(body)

    def poll(self, now_ms: int) -> int:
        """Returns the ms until the next poll is needed."""
        try:
            return self._poll(now_ms)
        except MemoryError:  # a run needs the heap; the host's next offer resumes
            self.over = True
        except OSError:
            self._fail("storage")
        return 0

    def _poll(self, now_ms: int) -> int:
        wait_ms, transfer = _IDLE_MS, self._transfer
        if transfer:
            wait_ms = transfer.poll()
            self._active_ms = max(self._active_ms, transfer.active_ms)
            if self._state == "receiving" and transfer.held == transfer.pages:
                self._state = "ready"  # which shows only once the work is done
                self._work.append(self._build())
        if self._work:
            try:
                next(self._work[0])
            except StopIteration:
                self._work.pop(0)
            return 0
        if self._restart_ms is None:
            self.over = self.over or now_ms > self._active_ms + _FORGOTTEN_MS
        elif now_ms < self._restart_ms:
            wait_ms = min(wait_ms, self._restart_ms - now_ms)
        elif self._state == "switching":
            self._switch()
        else:
            self._files.restart()
        return wait_ms

    def _fail(self, state: str) -> None:
        self._work, self._transfer = [], None
        if self._state != "kept":  # else only the tidying has failed
            self._state, self._restart_ms = state, None

    def _look(self) -> "Iterator[None]":
        with self._files.open(LIVE + IMAGE, "rb") as file:
            self._runs = yield from scan(file, self._parts)

    def _prove(self) -> "Iterator[None]":
        """Booting loads little of a version, and a survey or a tag needs the rest."""
        try:
            yield from self._files.try_imports()
        except Exception as error:
            self._port.record_exception(error)
            self._files.restart()  # and so go back

    def _consider(self, signed: bytes, source: int) -> "str | None":
        offer = signed[:OFFER_BYTES]
        if len(offer) < OFFER_BYTES or offer[0] != FORMAT:
            raise ValueError("offer")
        if not _same(signed[OFFER_BYTES:], sign(self._link.seal.key, offer)):
            return "signature"
        fields = unpack_from(OFFER, offer)
        if fields[5:8] < release_of(VERSION) and not fields[8]:
            return "older"
        if not (0 < fields[2] <= _MAX_BYTES and 0 < fields[4] <= _MAX_BYTES):
            raise ValueError("size")
        self._source = _whole(source, 0, 0xFFFE)
        if self._state in _COMMITTED or self._state == "unfit":
            return None
        if offer != self._offer:
            if self._offer and self._work:
                return None  # the host asks again, once the last one's files are closed
            self._offer, self._transfer = offer, None
            self._work.append(self._open())
        elif self._transfer:
            self._transfer.source = source
        return None

    def _open(self) -> "Iterator[None]":
        """Carry on with what the flash holds of this offer, or make room for it."""
        files = self._files
        yield
        if self._read(_OFFER) != self._offer:
            files.remove(_OFFER)  # first, so that no half-cleared folder is resumed
            files.remove(FOLDER)
            files.make_folder(FOLDER)
            with files.open(_OFFER, "wb") as file:
                file.write(self._offer)
        patch_id, size = unpack_from(OFFER, self._offer)[3:5]
        self._transfer = Transfer(self._link, self._port, files, _PATCH, patch_id, size)
        self._transfer.source = self._source
        self._state = "receiving"

    def _feed(self, page: int, chunk: int, data: bytes) -> None:
        transfer = self._transfer
        if transfer:
            for start in range(0, len(data), CHUNK_BYTES):
                index = _whole(chunk, 0, 0xFF) + start // CHUNK_BYTES
                transfer.take(_whole(page, 0, 0xFFFF), index, data[start : start + CHUNK_BYTES])
            self.poll(self._port.now_ms())  # stores a full page, so that the reply can say so

    def _build(self) -> "Iterator[None]":
        """Make the new image, and check all of it as the flash gives it back."""
        files = self._files
        wanted, size = unpack_from(OFFER, self._offer)[1:3]
        if wanted == self._runs:
            return  # this node only passes the patch on
        for path in (_KEPT, _TRIAL, _TRIED, OLD, NEW):
            files.remove(path)
            yield
        files.make_folder(NEW)
        try:
            with files.open(_PATCH, "rb") as patch, files.open(LIVE + IMAGE, "rb") as old:
                inflated = files.inflate(patch, WINDOW_BITS)
                with files.open(NEW + IMAGE, "wb") as new:
                    yield from rebuild(inflated, old, self._parts, new, size)
            with files.open(NEW + IMAGE, "rb") as new:
                if (yield from scan(new, {})) == wanted:
                    return
        except (EOFError, ValueError):
            pass
        except OSError as error:
            if error.args[0] != _BAD_STREAM:
                raise
        self._state, self._transfer = "damaged", None

    def _arm(self, version: str, trial_s: int) -> None:
        trial_s = _whole(trial_s, *_TRIAL_S)
        if self._state == "ready" and not self._work:
            wanted = unpack_from(OFFER, self._offer)[1]
            if version == _short(wanted) and wanted != self._runs:
                self._state, self._trial_s = "switching", trial_s
                self._restart_ms = self._port.now_ms() + _REPLY_MS

    def _switch(self) -> None:
        with self._files.open(_TRIAL, "wb") as file:
            file.write(str(self._trial_s).encode())
        self._files.rename(LIVE, OLD)
        self._files.restart()

    def _keep(self, version: str, restart_ms: int) -> None:
        """The reboot gives the node back the heap that the trial took."""
        restart_ms = _whole(restart_ms, 0, 1000 * _TRIAL_S[1])
        if self._state == "trial" and not self._work and version == _short(self._runs):
            self._files.rename(_TRIED, _KEPT)
            self._state = "kept"
            self._restart_ms = self._port.now_ms() + max(restart_ms, _REPLY_MS)
            self._work.append(self._remove(_OFFER, _PATCH, OLD))

    def _close(self) -> "Iterator[None]":
        self._state, self._offer, self._transfer = "idle", b"", None
        yield from self._remove(_OFFER, FOLDER)
        self.over = True

    def _remove(self, *paths: str) -> "Iterator[None]":
        for path in paths:
            yield
            self._files.remove(path)

    def _why(self) -> "Json":
        """What a version that was given up has left: the switch's note, or its own report."""
        reply: Json = {"note": _base64(self._read(_TRIED)[-_TRACEBACK_BYTES:])}
        try:
            report = json.loads(self._port.load("crash.json") or b"")
            reply["crash"] = [report["traceback"], report["build"]]
        except (KeyError, TypeError, ValueError):
            pass
        return reply

    def _read(self, path: str) -> bytes:
        if not self._files.size(path):
            return b""
        with self._files.open(path, "rb") as file:
            data: bytes = file.read()
            return data


def _base64(data: bytes) -> str:
    return b2a_base64(data).decode().strip()


def _short(digest: bytes) -> str:
    return hexlify(digest[:DIGEST_BYTES]).decode()


def _whole(value: int, least: int, most: int) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError(repr(value))
    return value


def _same(a: bytes, b: bytes) -> bool:
    """In a time that does not tell where they differ."""
    return len(a) == len(b) and not sum([x ^ y for x, y in zip(a, b)])
