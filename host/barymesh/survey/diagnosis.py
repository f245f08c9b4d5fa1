"""Reads from a board's report how far its ranging got, and what to do about it."""

from typing import NamedTuple

from barymesh.survey.network import Json
from barynode.ranging.setup import CALIBRATING


class Failure(NamedTuple):
    step: str
    advice: str


_ADVICE = {
    "answer": "it stopped answering or rebooted. Check its power supply",
    "pins": "its board profile names no UWB pins. Flash it with a UWB board's profile, or use "
    "--ranging rssi",
    "identify": "no UWB chip answers on SPI. Check the profile's pins (chip select is 21 on the "
    "Makerfabs board with a display, 4 on the others), the wiring and the supply",
    "configure": "the chip answers on a slow bus but not on a fast one. Shorten the SPI wires",
    "transmit": "the chip never finishes sending. Check that its supply holds 3.3 V under load",
    "receive": "it heard no other board on UWB. Bring it closer, or try --ranging dw1000-long",
    "respond": "it hears other boards, but they do not complete an exchange with it. Bring them "
    "closer, and stop any other program on them that delays their replies",
    "timestamps": "exchanges complete on UWB, but their timestamps do not arrive over ESP-NOW. "
    "See its neighbours in 'barymesh status'",
    "range": "its timestamps give impossible distances. Run 'barymesh calibrate', and check that "
    "no two boards share a name",
    "agree": "no neighbour and it ended with a link in common. Bring it closer to the others",
}
# In the order in which a working DW1000 passes them.
STEPS = tuple(_ADVICE)

_DW3000_IDS = ("deca0302", "deca0312")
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
    if report["kind"].startswith("dw1000") and not counts.get("samples"):
        if not counts.get("heard"):
            return _failed("receive")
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
        chip = "a DW3000" if value in _DW3000_IDS else f"unknown (its id reads {value!r})"
        return Failure(step, f"its chip is {chip}, and only the DW1000 has a driver")
    if step in _ADVICE:
        return _failed(step)
    if "ranger_" + kind in fault and fault.startswith(("ImportError", "ModuleNotFoundError")):
        if kind.startswith("dw1000") and kind.endswith(CALIBRATING):
            return Failure("load", "its firmware is too old to calibrate. Run 'barymesh flash'")
        return Failure("load", f"it has no ranger_{kind}.py. Copy that file to it with mpremote")
    return Failure("module", f"its ranging code raised {fault!r}")


def _failed(step: str) -> Failure:
    return Failure(step, _ADVICE[step])
