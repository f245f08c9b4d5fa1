"""Reads from a board's report how far its ranging got, and what to do about it."""

from typing import NamedTuple

from barymesh.survey.network import Json
from barynode.ranging.setup import DELAY_KEYS


class Failure(NamedTuple):
    step: str
    advice: str


_ADVICE = {
    "answer": "it stopped answering or rebooted. Check its power supply",
    "pins": "its board profile names no UWB pins. Flash it with a UWB board's profile, or use "
    "--ranging rssi",
    "identify": "no UWB chip answers on SPI. Check the profile's pins (chip select is 21 on the "
    "Makerfabs board with a display, 4 on the others), the wiring and the supply",
    "profile": "its chip is a {chip}, and each chip has a long profile of its own. Use --ranging "
    "{name}-long, or if the boards' chips differ, --ranging {name}",
    "tune": "the chip cannot lock its clock or calibrate its receiver. Check that its supply "
    "holds 3.3 V under load",
    "configure": "the chip answers on a slow bus but not on a fast one. Shorten the SPI wires",
    "transmit": "the chip never finishes sending. Check that its supply holds 3.3 V under load",
    "receive": "it heard no other board on UWB. Bring it closer, or try --ranging {name}-long",
    "respond": "it hears other boards, but they do not complete an exchange with it. Bring them "
    "closer, and stop any other program on them that delays their replies",
    "timestamps": "exchanges complete on UWB, but their timestamps do not arrive over ESP-NOW. "
    "See its neighbours in 'barymesh status'",
    "range": "its timestamps give impossible distances. Run 'barymesh calibrate', and check that "
    "no two boards share a name",
    "agree": "no neighbour and it ended with a link in common. Bring it closer to the others",
}
# In the order in which a working board passes them.
STEPS = tuple(_ADVICE)

_SILENT_BUS = ("00000000", "ffffffff")


def diagnose(report: Json | None) -> Failure | None:
    """The first step that failed, or None if the board ended with a range."""
    if report is None:
        return _failed("answer")
    if report["fault"]:
        return _explain_fault(report["fault"], report["kind"])
    if report["links"]:
        return None
    counts = report["counts"]
    if "chip" in counts and not counts.get("samples"):
        if not counts.get("heard"):
            return _failed("receive", counts["chip"])
        if counts.get("impossible"):
            return _failed("range")
        if counts.get("finals"):
            return _failed("timestamps")
        if not counts.get("responses"):
            return _failed("respond")
    return _failed("agree")


def _explain_fault(fault: str, kind: str) -> Failure:
    step, _, value = fault.partition(" ")
    if step == "identify" and value not in _SILENT_BUS:
        return Failure(step, f"its chip's id reads {value!r}, which is no DW1000's or DW3000's")
    if step in _ADVICE:
        return _failed(step, value)
    if "ranger_" + kind in fault and fault.startswith(("ImportError", "ModuleNotFoundError")):
        if kind.startswith(tuple(DELAY_KEYS)):
            return Failure("load", "its firmware is too old for this. Run 'barymesh flash'")
        return Failure("load", f"it has no ranger_{kind}.py. Copy that file to it with mpremote")
    return Failure("module", f"its ranging code raised {fault!r}")


def _failed(step: str, chip: str = "") -> Failure:
    return Failure(step, _ADVICE[step].format(name=chip, chip=chip.upper()))
