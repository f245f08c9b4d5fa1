"""The messages by which Home Assistant's MQTT discovery learns of a node.

One message an entity, as every version takes that form.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from importlib import metadata
from typing import Any, Literal

from barymesh.model.result import TRUSTED
from barymesh.model.text import printable
from barymesh.report.mqtt import OFFLINE, ONLINE, Publisher

Kind = Literal["Anchor", "Fixed node", "Moving node"]

_DISCOVERY_PREFIX = "homeassistant"
_NUMBER = {"state_class": "measurement", "suggested_display_precision": 2}
_LENGTH = {"device_class": "distance", "unit_of_measurement": "m", **_NUMBER}
_SPEED = {"device_class": "speed", "unit_of_measurement": "m/s", **_NUMBER}
_TRUSTED = f"value_json.status in {TRUSTED}"
_GLOBE = (
    "{{ ({'latitude': value_json.geodetic[0], 'longitude': value_json.geodetic[1], "
    "'gps_accuracy': value_json.error95.horizontal if value_json.error95 else 0} "
    "if value_json.get('geodetic') else {}) | tojson }}"
)


def announcements(
    publisher: Publisher, id: str, kind: Kind, on_globe: bool
) -> Iterator[tuple[str, str]]:
    """Each entity's topic and payload."""
    device = _device_id(publisher.broker.prefix, id)
    state = publisher.topic(id, "position")
    heard = [{"topic": publisher.availability}, {"topic": publisher.topic(id, "availability")}]
    shared = {
        "availability": heard,
        "availability_mode": "all",
        "device": {
            "identifiers": [device],
            "name": printable(id),
            "manufacturer": "barymesh",
            "model": kind,
        },
        "origin": {"name": "barymesh", "sw_version": metadata.version("barymesh")},
    }
    entities: list[tuple[str, str, dict[str, Any]]] = [
        ("sensor", name, {"state_topic": state, **options}) for name, options in _sensors(kind)
    ]
    if on_globe:
        # A device tracker keeps its last place until it is given another, or is unavailable.
        located = f"{{{{ '{ONLINE}' if {_TRUSTED} else '{OFFLINE}' }}}}"
        place = {
            "source_type": "gps",
            "json_attributes_topic": state,
            "json_attributes_template": _GLOBE,
            "availability": [*heard, {"topic": state, "value_template": located}],
        }
        entities.append(("device_tracker", "Place", place))
    for component, name, options in entities:
        unique_id = f"{device}_{name.lower()}"
        config = {"name": name, "unique_id": unique_id, **shared, **options}
        yield f"{_DISCOVERY_PREFIX}/{component}/{unique_id}/config", json.dumps(config)


def _sensors(kind: Kind) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "Status", {"value_template": "{{ value_json.status }}"}
    for axis, name in enumerate("XYZ"):
        yield name, {**_LENGTH, **_template(f"value_json.position[{axis}]", "position")}
    if kind != "Anchor":
        yield "Bound", {**_LENGTH, **_template("value_json.error95.horizontal", "error95")}
    if kind == "Moving node":
        speed = "(value_json.velocity[0] ** 2 + value_json.velocity[1] ** 2) ** 0.5"
        yield "Speed", {**_SPEED, **_template(f"({speed}) | round(2)", "velocity")}


def _template(value: str, field: str) -> dict[str, str]:
    """`None` makes the sensor unknown, so that no automation acts on a doubtful position."""
    return {"value_template": f"{{{{ {value} if value_json.{field} and {_TRUSTED} else None }}}}"}


def _device_id(prefix: str, id: str) -> str:
    """Only A-Z, 0-9, _ and - may stand here. The digest keeps ids and sites apart all the same."""
    digest = hashlib.sha256(json.dumps([prefix, id]).encode()).hexdigest()[:10]
    return f"barymesh_{re.sub('[^A-Za-z0-9-]+', '_', id)[:32]}_{digest}"
