"""What the strength of a frame says about its timestamp, on a DW1000 at 64 MHz PRF."""

from math import log

from .driver import DB_PER_LOG

POWER_SCALE = 131072.0
_POWER_OFFSET_DB = 121.74
# Above this level the chip's estimate falls behind the true one, by this factor.
_KNEE_DBM, _COMPRESSION = -88, 2.17
# (level in dBm, error of a range in mm) on channel 5. A strong frame is stamped early.
_BIAS = ((-95, 86), (-87, 62), (-81, 35), (-77, 0), (-73, -51), (-69, -82), (-61, -110))


def level_dbm(power: int, symbols: int) -> float:
    """From CIR_PWR, and the count of preamble symbols that it was summed over."""
    dbm = DB_PER_LOG * log((power * POWER_SCALE + 1) / (symbols * symbols + 1)) - _POWER_OFFSET_DB
    return dbm if dbm < _KNEE_DBM else _KNEE_DBM + _COMPRESSION * (dbm - _KNEE_DBM)


def bias_m(dbm: float) -> float:
    """How much too late a frame of this level is stamped, as a distance."""
    low_dbm, low_mm = _BIAS[0]
    if dbm > low_dbm:
        for high_dbm, high_mm in _BIAS:
            if dbm < high_dbm:
                return (low_mm + (high_mm - low_mm) * (dbm - low_dbm) / (high_dbm - low_dbm)) / 1000
            low_dbm, low_mm = high_dbm, high_mm
    return low_mm / 1000
