"""Sentences on the offsets that the nodes found in their ranges."""

from barymesh.model.text import counted, listed

_NAMED = 3

UNDETERMINED = (
    "No offset was stored, as this survey has too few spare links to tell the boards' offsets "
    "apart. Survey a dozen boards that all range to each other, or run 'barymesh calibrate'."
)
FAILED_CHECK = "No offset was stored, as the map failed its check."


def found(offsets_m: dict[str, float], storable: bool) -> str:
    """Unless `storable`, the ranges may be a tape measure's, so nothing is said of boards."""
    worst = sorted(offsets_m, key=lambda name: -abs(offsets_m[name]))
    named = listed(worst, _NAMED, lambda name: f"{name} ({offsets_m[name]:+.2f} m)")
    remedy = (
        "add --store-offsets to keep these corrections as the boards' calibration"
        if storable
        else "for a better one, correct the ranges at their source"
    )
    return f"A constant error is in every range of {named}, which the map allows for; {remedy}."


def stored(count: int, left_out: list[str]) -> str:
    text = f"The offsets of {counted(count, 'board')} were stored as their calibration."
    if left_out:
        text += f" None was found for {listed(left_out, show=str)}; run 'barymesh calibrate'."
    return text


def interrupted(why: str) -> str:
    return f"The offsets were not all stored, so survey again with --store-offsets: {why}"
