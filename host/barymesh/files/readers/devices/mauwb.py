"""The reports of a Makerfabs MaUWB module. Lengths are in centimetres, and 0 is none.

    AT+RANGE=tid:1,mask:05,seq:7,range:(312,0,458,0,0,0,0,0),ancid:(8,-1,2,-1,-1,-1,-1,-1)

`ancid` names the anchor in each of the eight places. Older firmware has `rssi` instead, or both;
without `ancid`, the place is the id. `mask` has a bit for each place whose range is valid.
"""

import re

from barymesh.files.readers.devices.device import Device, Heard, Report

_START = "AT+RANGE="
_PLACES = 8
_WHOLE_NUMBERS = r"\((-?\d{1,7}(?:,-?\d{1,7})*)\)"
_REPORT = re.compile(
    rf"tid:(\d{{1,5}}),mask:([\dA-Fa-f]{{1,4}}),seq:\d+,range:{_WHOLE_NUMBERS}"
    rf"""(?:,ancid:{_WHOLE_NUMBERS}|,(?!ancid)[a-z]+:(?:\([^()]*\)|[^,()]+))*+["';]*(?:OK)?"""
)


def _parse(text: str) -> Report:
    heard: list[Heard] = []
    is_broken = "range:(" in text and _START not in text
    for part in text.replace(" ", "").split(_START)[1:]:
        # A report that is cut may have lost its ancid, and with that the meaning of its places.
        match = _REPORT.fullmatch(part)
        if not match:
            is_broken = True
            continue
        tag, valid, ranges_cm = f"T{int(match[1])}", int(match[2], 16), match[3].split(",")
        anchors = match[4].split(",") if match[4] else list(map(str, range(_PLACES)))
        if len(anchors) != len(ranges_cm):
            is_broken = True
            continue
        heard += [
            (tag, anchor, int(range_cm) / 100 if valid >> place & 1 else 0.0, None)
            for place, (anchor, range_cm) in enumerate(zip(anchors, ranges_cm, strict=True))
            if range_cm != "0" and anchor != "-1"
        ]
    return Report(heard, is_broken)


DEVICE = Device("MaUWB", _parse, anchor_prefix="A")
