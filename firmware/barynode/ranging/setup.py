"""How this board runs its DW1000, from its profile and its calibration."""

from .dw1000 import DEFAULT_ANTENNA_DELAY, Dw1000

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Session

# A calibration's `delay_format`. A delay of format 1, which has no such key, was found with the
# amplifier off and the bias uncorrected. It has absorbed both, so it is right only that way.
DELAY_FORMAT = 2
# Ends the kind of a measurement from which new delays are found, and so is in the present format.
CALIBRATING = "-cal"


def open_chip(session: "Session", kind: str) -> tuple[Dw1000, bool]:
    """The chip, not yet started, and whether it runs as an old calibration needs."""
    bus = session.port.open_uwb()
    if not bus:
        raise OSError("pins")
    calibration = session.calibration
    old = (
        "antenna_delay" in calibration
        and calibration.get("delay_format", 1) == 1
        and not kind.endswith(CALIBRATING)
    )
    chip = Dw1000(
        bus,
        kind.startswith("dw1000-long"),
        calibration.get("antenna_delay", DEFAULT_ANTENNA_DELAY),
        amplifier=session.uwb_amplifier and not old,
        correct_bias=not old,
    )
    return chip, old
