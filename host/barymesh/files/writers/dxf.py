"""A result as a CAD drawing: points, labels and bounds, each on a layer."""

import io
import math
import re

from barymesh.model.result import Result
from barymesh.model.text import printable
from barymesh.model.units import UNITS

_VERSION = "R2000"  # the oldest that states its unit, and so the most widely read
_UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6}  # of $INSUNITS
# By AutoCAD's colour index. A point's layer is its status.
_LAYERS = {"ANCHOR": 7, "LOCATED": 150, "AMBIGUOUS": 6, "LABELS": 7, "BOUNDS": 8, "NOTES": 1}
_CROSS = 3  # a $PDMODE; the default is a dot of one pixel
_LABELS_PER_SPACING = 12  # a label's height, against the usual distance between nodes
_RELATIVE = "Relative map: it may be shifted, turned or mirrored."


def drawing(result: Result, unit: str) -> bytes:
    """Of the nodes that have a position."""
    from ezdxf import filemanagement, zoom
    from ezdxf.enums import MTextEntityAlignment
    from ezdxf.math import BoundingBox, Vec3

    document = filemanagement.new(_VERSION, units=_UNIT_CODES[unit])
    for name, colour in _LAYERS.items():
        document.layers.add(name, color=colour)
    space, scale = document.modelspace(), 1 / UNITS[unit]
    placed = [(node, Vec3(node.position) * scale) for node in result.nodes if node.position]
    box = BoundingBox([point for _, point in placed] or [Vec3()])
    span = max(box.size.x, box.size.y) or scale
    height = span / math.sqrt(len(placed) or 1) / _LABELS_PER_SPACING

    def write(text: str, at: Vec3, layer: str) -> None:
        corner = MTextEntityAlignment.BOTTOM_LEFT
        style = {"layer": layer, "char_height": height, "attachment_point": corner, "insert": at}
        space.add_mtext(_literal(text), style)

    for node, point in placed:
        layer = node.status.upper()
        space.add_point(point, {"layer": layer if layer in _LAYERS else "AMBIGUOUS"})
        write(node.id, point + Vec3(height / 2, height / 2), "LABELS")
        if node.error95 and node.error95.horizontal:
            space.add_circle(point, node.error95.horizontal * scale, {"layer": "BOUNDS"})
        if node.error95 and node.error95.vertical:
            rise = Vec3(0, 0, node.error95.vertical * scale)
            space.add_line(point - rise, point + rise, {"layer": "BOUNDS"})
    if result.frame == "relative":
        write(_RELATIVE, box.extmin - Vec3(0, 3 * height), "NOTES")

    document.header["$PDMODE"], document.header["$PDSIZE"] = _CROSS, height / 2
    zoom.center(space, box.center, (1.5 * span, 1.5 * span))
    text = io.StringIO()
    document.write(text)
    return text.getvalue().encode("ascii")


def _literal(text: str) -> str:
    """MTEXT that shows this text. It is ASCII, as readers disagree about a file's encoding."""
    # The format has no escape for a character past U+FFFF, so its number is shown.
    text = re.sub("[^\0-\uffff]", lambda found: ascii(found[0])[1:-1], printable(text))
    text = re.sub(r"[\\{}]", r"\\\g<0>", text).replace("^", "^ ")
    text = re.sub("%(?=[%<])", "%{}", text)  # %%d is a degree sign, and %< starts a field
    return re.sub("[^ -~]", lambda found: f"\\U+{ord(found[0]):04X}", text)
