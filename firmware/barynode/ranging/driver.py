"""What an exchange asks of a UWB chip, and what the drivers of all chips have in common.

Every chip is on channel 5 at 64 MHz PRF with code 9, and is polled; only `start` ever waits.
A register is named by one number, 0xFFOOOO: its file FF and the offset OOOO within the file.
docs/ranging.md says how the values were checked.
"""

from math import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import UwbBus

STAMP_MASK = (1 << 40) - 1
TICKS_PER_MS = 63_897_600
METRES_PER_TICK = 0.00469036  # at the speed of light in air
TURNAROUND_UNITS_PER_MS = 975  # of W4R_TIM, whose unit is 1.0256 us
CRC_BYTES = 2
DB_PER_LOG = 4.343
PATIENCE = 5  # looks at a chip that is still waking, loading or tuning

# By DEV_ID. The second DW3000 also measures angles, which are not used.
CHIPS = {0xDECA0130: "dw1000", 0xDECA0302: "dw3000", 0xDECA0312: "dw3000"}


class Driver:
    name = ""  # as in CHIPS
    default_antenna_delay = 0

    def __init__(
        self, bus: "UwbBus", long_range: bool, antenna_delay: int | None, amplifier: bool = False
    ) -> None:
        self.bus = bus
        self.long_range = long_range
        self.calibrated = antenna_delay is not None
        self.antenna_delay = self.default_antenna_delay if antenna_delay is None else antenna_delay
        self.amplifier = amplifier
        self.errors = 0  # frames that arrived damaged

    def start(self) -> None:
        """Reset and configure the chip. An OSError's text begins with the step that failed."""
        raise NotImplementedError

    def idle(self) -> None:
        """Stop whatever the chip is doing, and forget its events."""
        raise NotImplementedError

    def listen(self) -> None:
        raise NotImplementedError

    def send(self, frame: bytes, at: int | None = None, deaf_ms: int = 0) -> bool:
        """Send now or at a chip time, and listen again `deaf_ms` later. False if too late."""
        raise NotImplementedError

    def sent_at(self) -> int | None:
        """When the last frame left the antenna, if it has."""
        raise NotImplementedError

    def receive(self) -> tuple[bytes, int, float] | None:
        """A waiting frame, its timestamp, and by how many dB its first path is below its total.

        After a frame the chip is deaf until `listen` or `send`.
        """
        raise NotImplementedError

    def header(self, register: int, write_flag: int) -> bytes:
        """What begins a transfer. The flag is 0x80 or 0."""
        raise NotImplementedError

    def fetch(self, register: int, length: int) -> bytes:
        return self.bus.transfer(self.header(register, 0), b"", length)

    def read(self, register: int, length: int) -> int:
        return int.from_bytes(self.fetch(register, length), "little")

    def write(self, register: int, length: int, value: int) -> None:
        self.bus.transfer(self.header(register, 0x80), value.to_bytes(length, "little"))

    def speed_up(self, register: int, length: int, held: int) -> None:
        """Go over to the fast bus, and see that a register still reads what it holds."""
        self.bus.set_fast(True)
        value = self.read(register, length)
        if value != held:
            raise OSError("configure %08x" % value)


def reset(bus: "UwbBus") -> str:
    """Reset the chip and wait until it says which it is. The bus is left slow."""
    bus.set_fast(False)
    bus.hold_reset(True)
    bus.pause_ms(2)
    bus.hold_reset(False)
    for _ in range(PATIENCE):
        bus.pause_ms(10)
        device = int.from_bytes(bus.transfer(b"\0", b"", 4), "little")  # the same on every chip
        if device in CHIPS:
            return CHIPS[device]
    raise OSError("identify %08x" % device)


def gap_db(total: float, first: int, second: int, third: int) -> float:
    """How far the first path, from its three amplitudes, is below the power of the whole signal."""
    first_path = float(first) ** 2 + float(second) ** 2 + float(third) ** 2
    return DB_PER_LOG * log((total + 1) / (first_path + 1))
