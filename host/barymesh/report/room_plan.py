"""A floor plan for the demo. The room is bare, as the simulator models no furniture."""

from pathlib import Path

from barymesh.report.placement import Xy

_PIXELS_PER_M = 100
_MARGIN = 40  # this and the rest in pixels
_WALL = 14
_DOOR = 90
_WINDOW = 180


def draw_room(path: Path, size_m: Xy) -> dict[Xy, Xy]:
    """Returns two pixels, each with the spot that is there."""
    from PIL import Image, ImageDraw

    left = top = _MARGIN
    right, bottom = (_MARGIN + round(side_m * _PIXELS_PER_M) for side_m in size_m)
    image = Image.new("LA", (right + _MARGIN, bottom + _MARGIN))
    draw, ink, clear = ImageDraw.Draw(image), (128, 255), (0, 0)
    outside = left - _WALL, top - _WALL, right + _WALL, bottom + _WALL
    draw.rectangle(outside, outline=ink, width=_WALL)
    for start in range(left + _WINDOW, right - _WINDOW, 2 * _WINDOW - _DOOR // 2):
        draw.rectangle((start, top - _WALL, start + _WINDOW, top), clear, ink, width=3)
    hinge = left + _WINDOW
    draw.rectangle((hinge, bottom, hinge + _DOOR, bottom + _WALL), clear)
    draw.line((hinge, bottom, hinge, bottom - _DOOR), ink, width=4)
    draw.arc((hinge - _DOOR, bottom - _DOOR, hinge + _DOOR, bottom + _DOOR), 270, 360, ink, width=2)
    image.save(path)
    return {(left, bottom): (0, 0), (right, top): size_m}
