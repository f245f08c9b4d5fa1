"""The user's drawing of the site, as a backdrop for the map."""

import base64
import io
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from barymesh.errors import InputError
from barymesh.model.result import TRUSTED, Result
from barymesh.model.text import AnyPath, listed, printable, quoted
from barymesh.report.placement import Placement, Xy

_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")
_LONGEST_SIDE = 3000  # in pixels on the page, which is meant to be mailed
_JPEG_QUALITY = 85
_OPACITY = 0.55  # so that black walls do not hide the nodes


@dataclass(frozen=True)
class Backdrop:
    """A floor plan in its place under one result."""

    image: dict[str, Any] | None  # one of Plotly's layout images; None if it cannot be placed
    remarks: list[str]


class FloorPlan:
    """An image, and for two of its pixels what is there: a node's id, or (x, y) in metres."""

    def __init__(self, path: AnyPath, points: Mapping[Xy, str | Xy]) -> None:
        if len(points) != 2 or len(set(points.values())) != 2:
            raise InputError("a floor plan needs two different points. Choose two far apart.")
        self.path, self.points = path, dict(points)
        self._url, self._size = _read_image(path)
        for x, y in points:
            if not self._holds((x, y)):
                raise InputError(
                    f"the pixel {x:g},{y:g} is outside {printable(str(path))}, which is "
                    f"{self._size[0]} by {self._size[1]}. Count from its top left corner."
                )
        if not self.ids:
            self._placement({})

    @property
    def ids(self) -> list[str]:
        """The nodes that it is placed by."""
        return [spot for spot in self.points.values() if isinstance(spot, str)]

    def under(self, result: Result) -> Backdrop:
        trusted = {n.id: n.position[:2] for n in result.nodes if n.position and n.status in TRUSTED}
        relative = result.frame == "relative"
        try:
            if relative and len(self.ids) < 2:
                raise InputError("a relative map has no fixed coordinates. Name two nodes on it.")
            placement = self._placement(trusted)
        except InputError as error:
            return Backdrop(None, [f"The floor plan is left out: {error}"])
        remarks = []
        if relative:
            remarks.append(
                "The map may lie on the floor plan as its own mirror image, about the line from "
                f"{self.ids[0]} to {self.ids[1]}. Check a third node."
            )
        if off := [id for id, spot in trusted.items() if not self._holds(placement.on_image(spot))]:
            remarks.append(
                f"These nodes are off the floor plan: {listed(off, show=str)}. Its two points make "
                f"it {self._size[0] * placement.metres_per_pixel:.1f} m wide; check them."
            )
        return Backdrop(self._layout_image(placement), remarks)

    def _holds(self, pixel: Xy) -> bool:
        return all(0 <= round(at, 3) <= size for at, size in zip(pixel, self._size, strict=True))

    def _placement(self, located: Mapping[str, Xy]) -> Placement:
        for id in self.ids:
            if id not in located:
                raise InputError(f"{quoted(id)} is not located. Place it by another node.")
        first, second = self.points
        here, there = (located[s] if isinstance(s, str) else s for s in self.points.values())
        if not all(map(math.isfinite, (*here, *there))):
            raise InputError("a point of the floor plan is not a number.")
        return Placement.through((first, second), (here, there))

    def _layout_image(self, placement: Placement) -> dict[str, Any]:
        """Plotly cannot turn an image, so it gets an upright SVG with the image turned inside."""
        width, height = self._size
        corners = [placement.on_site((x, y)) for x in (0, width) for y in (0, height)]
        (left, right), (bottom, top) = ((min(v), max(v)) for v in zip(*corners, strict=True))
        scale = placement.metres_per_pixel
        across, down = (right - left) / scale, (top - bottom) / scale
        shift = (corners[0][0] - left) / scale, (top - corners[0][1]) / scale
        svg = (
            f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {across} {down}' "
            f"width='{across}' height='{down}' preserveAspectRatio='none'>"
            f"<image transform='translate{shift} rotate({-placement.turn_degrees})' "
            f"width='{width}' height='{height}' preserveAspectRatio='none' href='{self._url}'/>"
            "</svg>"
        )
        return {
            "source": "data:image/svg+xml," + quote(svg, safe="/+="),
            **{"xref": "x", "x": left, "sizex": right - left},
            **{"yref": "y", "y": top, "sizey": top - bottom},
            **{"sizing": "stretch", "layer": "below", "opacity": _OPACITY},
        }


def _read_image(path: AnyPath) -> tuple[str, tuple[int, int]]:
    """A data URL of the pixels alone, with no metadata, and the size that a viewer shows."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    name, data = printable(str(path)), io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of damaged metadata
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as file:
                photo = file.format in ("JPEG", "MPO")
                image = ImageOps.exif_transpose(file)
        size = image.size
        if image.mode.startswith("I;16"):
            image = image.point(lambda level: level / 257)  # converting would clip it to white
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
        image.info.clear()
        image.save(data, "JPEG" if photo else "PNG", quality=_JPEG_QUALITY)
    except UnidentifiedImageError:
        raise InputError(
            f"{name} is not an image that can be read. Save the floor plan as PNG or JPEG."
        ) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise InputError(f"{name} has too many pixels. Scale it to under 9,000 a side.") from None
    except (OSError, SyntaxError, ValueError) as error:  # Pillow raises each for a damaged file
        if cause := getattr(error, "strerror", None):
            raise InputError(f"cannot read {name}: {cause}. Check the name.") from None
        raise InputError(f"{name} is damaged. Save the floor plan again, as PNG or JPEG.") from None
    encoded = base64.b64encode(data.getvalue()).decode()
    return f"data:image/{'jpeg' if photo else 'png'};base64,{encoded}", size
