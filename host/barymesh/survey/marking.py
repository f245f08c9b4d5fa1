"""Tells the moving nodes that they are. From then on they track by themselves."""

from collections.abc import Mapping

from barymesh.model.frames import origin_of
from barymesh.model.site import Site
from barymesh.model.text import listed
from barymesh.survey.network import Json, Network, Unreachable, ask

_DECIMALS = 4  # few enough for a board to hold the same value, and so to spare its flash


def mark_moving(
    network: Network, site: Site, found: Mapping[str, int], kind: str, moving: Json | None = None
) -> list[str]:
    """Returns warnings. `moving` is that setting; by default each board keeps its own."""
    origin, silent = origin_of(site), []
    for name, height_m in site.moving.items():
        try:
            if name not in found:
                raise Unreachable(name)
            reply = network.call(found[name], {"do": "get", "names": ["moving"]})
            if reply.get("error") == "invalid":  # an older firmware has no such setting
                ask(network, found[name], {"do": "fixes"}, name)  # whose refusal says so
            settings = {
                "moving": moving or reply.get("moving") or {"side": None},
                "anchor": None,
                "height": None if height_m is None else round(height_m - origin[2], _DECIMALS),
                "origin": list(origin),
                "ranges": "",
                "ranging": kind,
            }
            ask(network, found[name], {"do": "set", **settings}, name)
        except Unreachable:
            silent.append(name)
    if not silent:
        return []
    return [
        f"These moving nodes did not answer: {listed(silent, show=repr)}. One that was never "
        "told that it moves is not tracked until you run this again with it switched on."
    ]
