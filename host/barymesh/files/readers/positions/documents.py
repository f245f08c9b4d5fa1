"""Positions in structured files: Bitcraze's anchor YAML, and results saved as JSON."""

import json
import math
import re
from typing import Any

import yaml

from barymesh.files.readers import limits
from barymesh.files.readers.cells.degrees import read_degrees
from barymesh.files.readers.cells.lengths import Lengths, normal
from barymesh.files.readers.positions.known import Positions
from barymesh.files.readers.source import Source, as_western
from barymesh.files.readers.tables.json_text import is_json
from barymesh.model.result import DOUBTFUL, RESULT_FORMAT, TRUSTED
from barymesh.model.text import quoted

_YAML_COORDINATE = re.compile(
    r"""(^|[\s{,])["']?x["']?\s*:\s*["']?[-+.\d]|^\s*anchor\d+_pos\s*:""", re.IGNORECASE
)
_ROS_KEY = re.compile(r"anchor(\d+)_pos", re.IGNORECASE)
_YAML_ADVICE = "Write each anchor as 0: {x: 1.0, y: 2.0, z: 0.5} or anchor0_pos: [1.0, 2.0, 0.5]."
_FENCE = "```"
_RESULT = re.compile(r'"format"\s*:|"nodes"\s*:(?s:.*)"status"\s*:')
_RECORDS = re.compile(r'^\s*\[|:\s*\[\s*\{|"(id|name|lat\w*)"\s*:', re.IGNORECASE)


def is_document(source: Source) -> bool:
    """Judged by content too, since standard input has no name. Other JSON is read as a table."""
    lines = source.first_lines()
    if is_json(source):
        head = "\n".join(lines)
        return bool(_RESULT.search(head) or not _RECORDS.search(head))
    if source.name.lower().endswith((".yaml", ".yml")):
        return True
    return bool(lines) and (
        bool(re.match(r"""\s*\{\s*(["'\w]+\s*:|$)""", lines[0]))
        or any(map(_YAML_COORDINATE.search, lines[:10]))
    )


def read_document(source: Source) -> Positions:
    """These formats are in metres by definition."""
    lines, size = [], 0
    for line in source.lines(longest=limits.JSON_CHARACTERS):
        size += len(line)
        if size > limits.JSON_CHARACTERS:
            raise source.error(None, f"over the limit of {limits.JSON_CHARACTERS:,} characters.")
        lines.append("\n" if line.startswith(_FENCE) else line)
    text = "".join(lines)
    if not text.strip():
        raise source.error(None, "the file is empty. Check that it was saved or exported in full.")
    positions = Positions(source)
    try:
        if re.search(r'"(nodes|format)"\s*:', text):
            _read_result(positions, re.sub(r"(?m)^//.*", "", text))
        else:
            _read_yaml(positions, text)
    except RecursionError:
        raise source.error(None, "nested too deeply to be a list of positions.") from None
    return positions.finish()


def _read_result(positions: Positions, text: str) -> None:
    source = positions.source
    try:
        document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"not valid JSON ({error.msg}). Save it again.") from None
    if not isinstance(document, dict):
        document = {}
    version = str(document.get("format", RESULT_FORMAT))
    if version.removesuffix(".0") != str(RESULT_FORMAT):
        raise source.error(
            None,
            f"a result in format {quoted(version)}, and this barymesh reads format "
            f"{RESULT_FORMAT}. Upgrade barymesh.",
        )
    nodes = document.get("nodes")
    if not isinstance(nodes, list):
        raise source.error(None, "no list of 'nodes'. Give a result that barymesh wrote.")
    positions.relative = document.get("frame") == "relative"
    positions.on_globe = any(isinstance(node, dict) and "geodetic" in node for node in nodes)
    for number, node in enumerate(nodes, 1):
        if isinstance(node, dict) and isinstance(node.get("status"), str):
            node["status"] = normal(node["status"])
        if not _is_node(node):
            raise source.error(
                None,
                f"node {number} needs an id, a status that barymesh gives and, if located, "
                "a position [x, y, z]. Give a result that barymesh wrote.",
            )
        lengths = Lengths(source, 1.0, {"."})
        trusted = node["status"] in TRUSTED
        xyz = [lengths.read(value, None) for value in node["position"]] if trusted else []
        if trusted and positions.on_globe:
            is_origin, xyz = xyz[:2] == [0, 0], _geodetic(source, node, number)
            positions.origin = (xyz[0], xyz[1]) if is_origin else positions.origin
        bounds = node.get("error95") if isinstance(node.get("error95"), dict) else {}
        surveyed_m = [
            lengths.read(value, None) if isinstance(value, str) else math.nan
            for value in (bounds.get("horizontal"), bounds.get("vertical"), node.get("offset"))
        ]
        id = source.id(node["id"], None, in_table=False)
        positions.add(id, xyz or [math.nan] * 3, None, node["status"], surveyed_m)


def _geodetic(source: Source, node: dict[str, Any], number: int) -> list[float]:
    match node.get("geodetic"):
        case [str(latitude), str(longitude), str(height)]:
            return [
                read_degrees(source, latitude, "latitude", None),
                read_degrees(source, longitude, "longitude", None),
                Lengths(source, 1.0, {"."}).read(height, None),
            ]
    raise source.error(
        None,
        f"node {number} needs its geodetic [lat, lon, height]. Give a result that barymesh wrote.",
    )


def _is_node(node: Any) -> bool:
    match node:
        case {"id": str(), "status": str(status), "position": [str(), str(), str()]}:
            return status in TRUSTED + DOUBTFUL
        case {"id": str(), "status": str(status)}:
            return status in DOUBTFUL
    return False


def _read_yaml(positions: Positions, text: str) -> None:
    source = positions.source
    stated = None
    for key, value in _entries(source, text):
        line = key.start_mark.line + 1
        name = key.value if isinstance(key, yaml.ScalarNode) else ""
        if name.lower() == "n_anchors" and isinstance(value, yaml.ScalarNode):
            stated = value.value
            continue
        coordinates = _coordinates(value)
        if not name or coordinates is None:
            raise source.error(line, f"{quoted(name)} has no x, y and z. {_YAML_ADVICE}")
        lengths = Lengths(source, 1.0, {"."})
        xyz = [
            lengths.read(node.value, node.start_mark.line + 1) if node else math.nan
            for node in coordinates
        ]
        ros_key = _ROS_KEY.fullmatch(name) if isinstance(value, yaml.SequenceNode) else None
        id = source.id(ros_key[1] if ros_key else name, line, in_table=False)
        positions.add(id, xyz, line)
    if stated not in (None, str(len(positions.lines))):
        source.warn(None, f"n_anchors is {quoted(stated)}, but {len(positions.lines)} are listed.")


def _entries(source: Source, text: str) -> list[tuple[yaml.Node, yaml.Node]]:
    """The top mapping as plain nodes: 007 stays text, nothing is built, and lines are known."""
    if len(text) > limits.YAML_CHARACTERS:
        raise source.error(None, f"over the limit of {limits.YAML_CHARACTERS:,} characters.")
    try:
        root = yaml.compose(as_western(text).replace("\xa0", " "), yaml.BaseLoader)
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two: bad \U escapes
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        raise source.error(
            mark.line + 1 if mark else None,
            f"not valid YAML: {quoted(problem or 'a stray character')}. {_YAML_ADVICE}",
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise source.error(None, f"no anchors found. {_YAML_ADVICE}")
    return list(root.value)


def _coordinates(value: yaml.Node) -> list[yaml.Node | None] | None:
    nodes: list[yaml.Node | None]
    if isinstance(value, yaml.MappingNode):
        keys = [key.value.lower() if isinstance(key.value, str) else "" for key, _ in value.value]
        if any(keys.count(axis) > 1 for axis in "xyz"):
            return None
        nodes = [value.value[keys.index(axis)][1] if axis in keys else None for axis in "xyz"]
    elif isinstance(value, yaml.SequenceNode) and len(value.value) == 3:
        nodes = list(value.value)
    else:
        return None
    scalar = all(node is None or isinstance(node, yaml.ScalarNode) for node in nodes)
    return nodes if scalar and any(nodes) else None
