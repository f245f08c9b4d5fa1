"""Nodes report short codes, to spare their heap. These modules make sentences of them.

Imports `model`, and `survey.network` for its types.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable

from barymesh.survey.network import Json


def reason(method: str, outcome: Json, name_of: Callable[[int], str]) -> str | None:
    """Why a node is not located, and what would help."""
    sentence: str | None = importlib.import_module(f"{__name__}.{method}").reason(outcome, name_of)
    return sentence


def warnings(method: str, outcomes: dict[str, Json], name_of: Callable[[int], str]) -> list[str]:
    """What the nodes noticed about the site as a whole."""
    return list(importlib.import_module(f"{__name__}.{method}").warnings(outcomes, name_of))
