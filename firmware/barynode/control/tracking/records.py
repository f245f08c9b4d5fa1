"""The bytes of tracking's frames. The host reads fixes with these too. See docs/protocol.md."""

BEACON, CLAIM, FIXES = 0, 1, 2

# Type, cost to the host, the network's clock in ms, and the seconds on that clock until which
# tracking is wanted at all, and until which a host wants fixes.
HEAD = "<BBQII"
HEAD_BYTES = 18
NO_HOST = 255  # as a cost

# A beacon: us to respond (0: do not ask), x, y, z, both bounds and the range offset in mm.
PLACE = "<H3I2Hh"
PLACE_BYTES = 20
# And then each claim that its sender hears: the tag, its period and its slot.
HEARD_CLAIM = "<HBB"
HEARD_CLAIM_BYTES = 4

# Tag, the low 16 bits of its time, status, x, y, z, velocity in cm/s, and both bounds in cm.
FIX = "<HHB3I3h2H"
FIX_BYTES = 27
TIME_MASK = 0xFFFF

# Coordinates travel as the map's millimetres modulo this, so the two ends need not share an origin.
_WRAP_MM = 1 << 29


def to_map(position_m: float, origin_m: int) -> int:
    return (1000 * int(origin_m) + round(1000 * position_m)) % _WRAP_MM


def from_map(map_mm: int, origin_m: int) -> float:
    """Metres from an origin that is within 268 km."""
    return ((map_mm - 1000 * int(origin_m) + _WRAP_MM // 2) % _WRAP_MM - _WRAP_MM // 2) / 1000


def bound_code(bound: float) -> int:
    """In 16 bits, rounded up."""
    return min(int(bound + 0.999), 0xFFFF)


def signed_code(value: float) -> int:
    return max(-0x7FFF, min(round(value), 0x7FFF))
