"""The anchors that the boards keep from their last survey, for one that is given none."""

from contextlib import suppress
from dataclasses import replace

from barymesh.model.site import Site
from barymesh.survey.explain.network import named
from barymesh.survey.network import Json, Network, Unreachable, ask

_DECIMALS = 5  # a board prints about seven digits


def read_anchors(network: Network) -> Site:
    """A site with no links."""
    stored = Site([], [])
    for name, address in network.discover().items():
        with suppress(Unreachable):
            held = ask(network, address, {"do": "get", "names": ["anchor", "height", "origin"]})
            origin = held["origin"]
            if _is_moving(network, address, held):
                height_m = held["height"]
                stored.moving[name] = height_m if height_m is None else origin[2] + height_m
            elif held["anchor"]:
                x, y, z = (o + p for o, p in zip(origin, held["anchor"], strict=True))
                stored.anchors[name] = round(x, _DECIMALS), round(y, _DECIMALS), round(z, _DECIMALS)
            elif held["height"] is not None:
                stored.heights[name] = round(origin[2] + held["height"], _DECIMALS)
    return stored


def _is_moving(network: Network, address: int, held: Json) -> bool:
    """Firmware that knows nothing of tracking refuses the question."""
    command = {"do": "get", "names": ["moving"]}
    return not held["anchor"] and bool(network.call(address, command).get("moving"))


def with_anchors(site: Site, stored: Site) -> Site:
    """Given ranges limit it to the nodes that they name."""
    site = replace(site, moving=stored.moving | site.moving).standing()
    anchors = {id: at for id, at in stored.anchors.items() if id in site.ids or not site.links}
    heights = {id: z for id, z in stored.heights.items() if id in site.ids or not site.links}
    anchors = {id: at for id, at in anchors.items() if id not in site.moving}
    heights = {id: z for id, z in heights.items() if id not in site.moving}
    if not anchors and not heights:
        return site
    what = {"anchors": list(anchors), "heights": list(heights)}
    used = " and ".join(f"the {kind} of {named(ids)}" for kind, ids in what.items() if ids)
    said = f"No anchors were given, so those stored on the boards are used: {used}."
    ids = list(dict.fromkeys([*site.ids, *anchors, *heights]))
    return replace(site, ids=ids, anchors=anchors, heights=heights, warnings=[*site.warnings, said])
