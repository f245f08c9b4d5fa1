"""Types for the checker alone. MicroPython has no `typing`, so no hints.py goes on a board.

Import from it under `if TYPE_CHECKING:` and quote the annotation.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Protocol, TypeVar

_T = TypeVar("_T")

# A distributed algorithm as one node runs it. It yields this round's broadcast and is sent back
# the broadcasts of its neighbours, in the order of `View.peers`.
Talk = Generator[bytes, list[bytes], _T]

Vector = Sequence[float]
Json = dict[str, Any]

# A sum over the piece that gives every node the same bits: `Fkms.sum` or `Tree.sum`.
Total = Callable[[Vector], Talk[Vector]]


class Points(Protocol):
    """Vectors that begin with x, y and z. They can be read more than once."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Vector]: ...


class Port(Protocol):
    """All that the firmware asks of a board. Boards, emulator and simulator differ only here."""

    mac: bytes
    rate_mbps: int  # at which `send` transmits

    def now_ms(self) -> int:
        """Time since power-up. Never wraps."""

    def wait(self, timeout_ms: int) -> None:
        """Idle for at most this long; return early if a frame or console input arrives.

        Up to 10 ms is kept exactly. A longer wait may end 10 ms early, or after a second.
        """

    def random_below(self, limit: int) -> int:
        """A random integer in 0..limit-1, for 0 < limit <= 2**30."""

    def configure(self, board: Json) -> None:
        """Apply the `board` settings: `channel`, `rate_mbps`, `tx_power_dbm` and the pins.

        One that the chip refuses is left out, and counted among the faults in `health`.
        """

    def send(self, frame: bytes) -> bool:
        """Broadcast 1 to 250 bytes. False if the radio would not take them."""

    def receive(self) -> tuple[bytes, bytes, int] | None:
        """The oldest unread (sender's MAC, frame, RSSI in dBm), without waiting.

        More items may follow. The next call may overwrite them all.
        """

    def cipher(self, key: bytes) -> "Cipher":
        """AES-CCM under this key of 16 bytes."""

    def read_console(self) -> bytes:
        """Whatever has arrived on the serial console, without waiting."""

    def write_console(self, data: bytes) -> None: ...

    def load(self, name: str) -> bytes | None: ...

    def store(self, name: str, data: bytes) -> None:
        """Replace a small file so that a power cut leaves the old content or the new."""

    def set_led(self, lit: bool) -> bool:
        """False if this board has no LED."""

    def health(self) -> Json:
        """`free_heap_bytes`, `peak_heap_bytes` and `radio` (fault counters), where known."""

    def defer_collection(self, deferred: bool) -> None:
        """While deferred, garbage is collected only if the heap is full."""

    def dropped_frames(self) -> int:
        """How many frames a full receive ring has lost since power-up."""

    def record_exception(self, error: Exception) -> None:
        """Keep where and why something raised, for `barymesh status`. Never raises."""

    def shut_down(self) -> None:
        """Hand the board to the REPL after Ctrl-C, or reboot it if nobody confirms that."""

    def open_files(self) -> "Files": ...

    def open_uwb(self) -> "UwbBus | None":
        """The bus of the UWB chip, or None if the board profile names no usable pins for one."""


class Cipher(Protocol):
    """AES-CCM with a nonce of 7 to 13 bytes and a tag of 8, on packets laid out as in RFC 3610.

    The first 1 to 30 bytes of a packet are signed but stay in clear. At most 232 follow.
    """

    def seal(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> bytes:
        """The packet encrypted, and its tag."""

    def open(self, nonce: bytearray, packet: bytes, clear_bytes: int) -> bytes | None:
        """The text after the clear bytes, or None if the tag is wrong."""


class Files(Protocol):
    """The flash and the reset, for an update. A failure is an OSError."""

    def open(self, path: str, mode: str) -> Any:
        """What is written takes effect as the file is closed, wholly or not at all."""

    def size(self, path: str) -> int | None:
        """None if there is no such file or folder."""

    def make_folder(self, path: str) -> None: ...

    def rename(self, old: str, new: str) -> None:
        """A file or a folder, wholly or not at all."""

    def remove(self, path: str) -> None:
        """A file, or a folder with all that it holds, if it exists."""

    def inflate(self, file: Any, window_bits: int) -> Any:
        """A file that reads as this one's raw DEFLATE stream expands."""

    def try_imports(self) -> Iterator[None]:
        """Import and release each unit of the running version, one at a step. Raises as it does."""

    def restart(self) -> None: ...


class UwbBus(Protocol):
    """SPI, chip select and reset line of a UWB chip."""

    def transfer(self, header: bytes, data: bytes = b"", read_length: int = 0) -> bytes:
        """One chip-select period: write `header` and `data`, then read `read_length` bytes."""

    def set_fast(self, fast: bool) -> None:
        """Clock the bus below 3 MHz, or at full speed."""

    def hold_reset(self, held: bool) -> None:
        """Pull the reset line low, or let it float."""

    def pause_ms(self, duration_ms: int) -> None: ...


class UwbBoard(Protocol):
    """What it takes to open a board's UWB chip."""

    port: Port
    calibration: Json
    uwb_amplifier: bool


class Session(UwbBoard, Protocol):
    """What a ranger sees of the measurement that it serves."""

    address: int
    anchor: Vector | None
    id: int
    kind: str | None
    chip: Any
    quiet_ms: Callable[[], int]

    def send(self, body: bytes) -> None: ...
