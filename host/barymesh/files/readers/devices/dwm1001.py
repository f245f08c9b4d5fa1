"""The shell of a Decawave DWM1001 tag, after `les` or `lec`. Lengths are in metres.

    1A2B[0.00,4.10,2.25]=3.18 0C3D[5.00,0.00,2.25]=6.51 le_us=2576 est[2.57,1.98,1.68,90]
    DIST,2,AN0,1A2B,0.00,4.10,2.25,3.18,AN1,0C3D,5.00,0.00,2.25,6.51,POS,2.57,1.98,1.68,90

At high rates lines are cut or run together, so each anchor's part stands or falls alone. A range
always has two decimals: one with fewer was cut. The tag's own estimate is not used.
"""

import re

from barymesh.files.readers.devices.device import Device, Report

_XYZ = ",".join([r" ?-?\d{1,7}(?:\.\d{1,6})?"] * 3)
_RANGE = r"(-?\d{1,6}\.\d{2,6})"
_LES = re.compile(rf"(?<![\dA-F.])([\dA-Fa-f]{{4}})\[({_XYZ})\] ?= ?{_RANGE}(?![\w.,\[\]]*[.\[\]])")
_LEC = re.compile(rf"AN\d, ?([\dA-Fa-f]{{4}}),({_XYZ}), ?{_RANGE}(?![\d.]|,-?\d)")
_ANNOUNCED = re.compile(r"DIST, ?(\d)")


def _parse(text: str) -> Report:
    if "AN" in text or "DIST" in text:
        found, expected = _LEC.findall(text), sum(map(int, _ANNOUNCED.findall(text)))
        expected = max(expected, text.count(",AN"))
    else:
        found, expected = [], 0
    if not found and "[" in text:
        found = _LES.findall(text)
        expected = text.count("[") - text.count("est[") if found else text.count("]=")
    heard = [("tag", anchor.upper(), float(range_m), xyz) for anchor, xyz, range_m in found]
    return Report(heard, len(found) < expected)


DEVICE = Device("DWM1001", _parse, anchor_prefix="DW")
