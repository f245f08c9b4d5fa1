"""How strong a modelled frame arrives, and what that does to a DW1000's readings.

The bias follows Decawave's figures by distance. The firmware corrects by another set of figures,
by level, so a wrong sign or size in either shows.
"""

import math

import numpy as np

SMART_POWER_DB = 3.6  # Decawave scales distances by 1.51 for short frames on channel 5
AMPLIFIER_DB = 12.0  # assumed: Makerfabs gives no figure

_DBM_AT_1_M = -63.0  # -41.3 dBm/MHz over 500 MHz, less free-space loss at 6.49 GHz
_NEAREST_M = 0.1
# Channel 5 at 64 MHz PRF: the middle of the span of distances that has each bias.
_DISTANCES_M = (0.25, 0.6, 1.1, 1.5, 2.25, 3.0, 3.75, 4.25, 5.25, 6.25, 7.25, 9.25, 15.25, 19, 25)
_BIASES_CM = (-17, -14, -11, -10, -8, -6, -4, -2, 0, 2, 3, 4, 6, 7, 8)
_FULL_ACCUMULATOR = 20_000


def level_dbm(length_m: float, power_db: float) -> float:
    return _DBM_AT_1_M + power_db - 20 * math.log10(max(length_m, _NEAREST_M))


def bias_m(dbm: float) -> float:
    """How much too long a range reads, if both ends receive at this level."""
    return float(np.interp(10 ** ((_DBM_AT_1_M - dbm) / 20), _DISTANCES_M, _BIASES_CM)) / 100


def accumulated(dbm: float, symbols: int) -> tuple[int, int]:
    """CIR_PWR and RXPACC. They understate a strong signal, which also ends the sum early."""
    shown_dbm = min(dbm, -88 + (dbm + 88) * 6 / 13)
    per_symbol_squared = 10 ** ((shown_dbm + 121.74) / 10) / 2**17
    symbols = min(symbols, int(math.sqrt(_FULL_ACCUMULATOR / per_symbol_squared)))
    return max(round(per_symbol_squared * symbols**2), 1), symbols
