"""Pseudo-random numbers that any node can work out from the same keys, with no talk."""


def scramble(a: int, b: int, c: int = 0) -> int:
    """16 well-mixed bits from three 16-bit keys. Products stay below 2**30, so none allocates."""
    high, low = a & 0xFFFF, b & 0xFFFF
    for multiplier in (0x2F6B, 0x3A35, 0x1D87, 0x35C9, 0x2A53):
        mixed = ((low ^ c) & 0xFFFF) * multiplier + 0x79B9
        high, low = low, (high ^ mixed ^ (mixed >> 13)) & 0xFFFF
    return low


def uniform(a: int, b: int, c: int = 0) -> float:
    """In -1..1."""
    return (scramble(a, b, c) - 32767.5) / 32768
