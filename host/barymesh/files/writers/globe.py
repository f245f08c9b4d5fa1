"""A result in latitude and longitude: GeoJSON, KML and GPX. All three state lengths in metres."""

import html
import json
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from barymesh.errors import InputError
from barymesh.model.result import NodeResult, Result
from barymesh.model.text import AnyPath, printable

_DEGREE_DECIMALS = 9  # a tenth of a millimetre
_METRE_DECIMALS = 4
_KML_COLOURS = {"anchor": "ffffffff", "located": "ffb27200", "ambiguous": "ffa779cc"}  # aabbggrr


def needs_degrees(path: AnyPath) -> InputError:
    return InputError(
        f"{printable(str(path))}: this format holds latitude and longitude, and the anchors are "
        "not given in them. Give the anchors as id,lat,lon,height, or write .dxf or .csv."
    )


def check_on_globe(result: Result, path: AnyPath) -> None:
    if result.frame == "relative":
        raise InputError(
            f"{printable(str(path))} was not written: the map is relative, so it has no latitude "
            "and longitude. Add anchors, or write .dxf or .csv."
        )
    if any(node.position and not node.geodetic for node in result.nodes):
        raise needs_degrees(path)


def geojson(result: Result) -> bytes:
    """A node with no position is a feature with no geometry."""
    points = {
        node.id: {"type": "Point", "coordinates": [float(lon), float(lat), float(height)]}
        for node, lat, lon, height in _places(result)
    }
    features = [
        {
            "type": "Feature",
            "id": node.id,
            "geometry": points.get(node.id),
            "properties": {"name": node.id, **_facts(node)},
        }
        for node in result.nodes
    ]
    document = {"type": "FeatureCollection", "features": features}
    return (json.dumps(document, indent=1) + "\n").encode()


def kml(result: Result) -> bytes:
    """Marks lie on the viewer's ground, as the anchors' heights may be from any datum."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, name="barymesh")
    for status, colour in _KML_COLOURS.items():
        style = SubElement(document, "Style", id=status)
        _add(SubElement(style, "IconStyle"), color=colour)
        # A balloon is HTML, and by default it has the name in it, unescaped.
        _add(SubElement(style, "BalloonStyle"), text="$[description]")
    for node, lat, lon, height in _places(result):
        mark = SubElement(document, "Placemark")
        balloon = html.escape(f"{node.id}: {_summary(node)}")
        _add(mark, name=node.id, description=balloon, styleUrl=f"#{node.status}")
        data = SubElement(mark, "ExtendedData")
        for name, value in _facts(node).items():
            if value is not None:
                _add(SubElement(data, "Data", name=name), value=str(value))
        _add(SubElement(mark, "Point"), coordinates=f"{lon},{lat},{height}")
    return _xml(root)


def gpx(result: Result) -> bytes:
    namespace = "http://www.topografix.com/GPX/1/1"
    root = Element("gpx", xmlns=namespace, version="1.1", creator="barymesh")
    for node, lat, lon, height in _places(result):
        mark = SubElement(root, "wpt", lat=lat, lon=lon)
        _add(mark, ele=height, name=node.id, desc=_summary(node), type=node.status)
    return _xml(root)


def _places(result: Result) -> Iterator[tuple[NodeResult, str, str, str]]:
    """Latitude, longitude and height as digits, since GPX allows no exponent."""
    for node in result.nodes:
        if node.geodetic:
            lat, lon = (f"{degrees:z.{_DEGREE_DECIMALS}f}" for degrees in node.geodetic[:2])
            yield node, lat, lon, f"{node.geodetic[2]:z.{_METRE_DECIMALS}f}"


def _facts(node: NodeResult) -> dict[str, Any]:
    bounds = node.error95
    return {
        "status": node.status,
        "error95_horizontal": round(bounds.horizontal, _METRE_DECIMALS) if bounds else None,
        "error95_vertical": round(bounds.vertical, _METRE_DECIMALS) if bounds else None,
        "reason": node.reason,
    }


def _summary(node: NodeResult) -> str:
    text: str = node.status
    if bounds := node.error95:
        text += f", within {bounds.horizontal:.2f} m across and {bounds.vertical:.2f} m up (95%)"
    return f"{text}. {node.reason}" if node.reason else f"{text}."


def _add(parent: Element, **children: str) -> None:
    for tag, text in children.items():
        # XML has no way to hold a control character, or these two.
        legal = printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")
        SubElement(parent, tag).text = legal


def _xml(root: Element) -> bytes:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()
