"""What the user says that the columns are: --columns."""

import re
from collections.abc import Mapping

from barymesh.errors import InputError
from barymesh.model.text import quoted

ColumnsLike = str | Mapping[str, str | int]
Choice = dict[str, str]  # the name of a column, or its number, by its role

OF_RANGES = ("a", "b", "pair", "range", "inches", "time", "sigma")
OF_ANCHORS = ("id", "x", "y", "z", "lat", "lon")


def parse_choice(columns: ColumnsLike | None) -> tuple[Choice, Choice]:
    """The choice for the ranges, and that for the anchors."""
    if isinstance(columns, str):
        parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", columns)]
        items = [(role, _unquoted(name.strip())) for role, _, name in parts]
    else:
        items = [(str(role), str(name)) for role, name in (columns or {}).items()]
    chosen: Choice = {}
    for typed, name in items:
        role = typed.strip().lower()
        if role not in OF_RANGES + OF_ANCHORS or not name or role in chosen:
            raise InputError(
                f"--columns cannot take {quoted(f'{typed}={name}' if name else typed)}. Write "
                f"a=NAME,b=NAME,range=NAME, with each role once: {', '.join(OF_RANGES)}; or for "
                f"anchors {', '.join(OF_ANCHORS)}."
            )
        chosen[role] = name
    if "pair" in chosen and chosen.keys() & {"a", "b"}:
        raise InputError("--columns takes either pair, or a and b.")
    if chosen.keys() & {"x", "y"} and chosen.keys() & {"lat", "lon"}:
        raise InputError("--columns takes either x and y, or lat and lon.")
    return (
        {role: name for role, name in chosen.items() if role in OF_RANGES},
        {role: name for role, name in chosen.items() if role in OF_ANCHORS},
    )


def _unquoted(name: str) -> str:
    """Messages show names in quotation marks, and are there to be copied."""
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] in "'\"" else name
