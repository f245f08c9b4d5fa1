"""Which UWB chip this board has, and how it runs it, from its profile and its calibration."""

from .driver import reset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import UwbBoard
    from .driver import Driver

# Where a calibration holds each chip's antenna delay. One chip's is never right for another.
DELAY_KEYS = {"dw1000": "antenna_delay", "dw3000": "dw3000_antenna_delay"}
# A calibration's `delay_format`. A DW1000's delay of format 1, which has no such key, was found
# with the amplifier off and the bias uncorrected. It has absorbed both, so is right only that way.
DELAY_FORMAT = 2
# Ends the kind of a measurement from which new delays are found, and so is in the present format.
CALIBRATING = "-cal"


def open_chip(session: "UwbBoard", kind: str) -> "tuple[Driver, bool]":
    """The chip, not yet started, and whether it runs as an old calibration needs.

    All chips share the fast profile, whichever the kind names. A long profile is one chip's own.
    """
    bus = session.port.open_uwb()
    if not bus:
        raise OSError("pins")
    name, long_range = reset(bus), "-long" in kind
    if long_range and not kind.startswith(name):
        raise OSError("profile " + name)
    calibration = session.calibration
    delay = calibration.get(DELAY_KEYS[name])
    if name == "dw3000":
        from .dw3000 import Dw3000

        return Dw3000(bus, long_range, delay, session.uwb_amplifier), False
    from .dw1000 import Dw1000

    old = (
        delay is not None
        and calibration.get("delay_format", 1) == 1
        and not kind.endswith(CALIBRATING)
    )
    amplifier = session.uwb_amplifier and not old
    return Dw1000(bus, long_range, delay, amplifier, correct_bias=not old), old
