"""What a page needs in order to carry its own scripts, style and data."""

import base64
import hashlib
import json
from importlib import resources


def resource(name: str) -> str:
    return resources.files("barymesh.report").joinpath(name).read_text(encoding="utf-8")


def permit(script: str) -> str:
    """The entry in the page's security policy that lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def embedded_json(data: object) -> str:
    """JSON for a script element, which no id in it can close."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
