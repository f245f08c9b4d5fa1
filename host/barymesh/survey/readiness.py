"""Whether a network needs a survey before it tracks, and what would hinder its moving nodes."""

import math
from collections.abc import Mapping
from contextlib import suppress

from barymesh.model.frames import origin_of
from barymesh.model.result import Result
from barymesh.model.site import Options, Site
from barymesh.model.text import listed
from barymesh.survey.collection import assemble
from barymesh.survey.diagnosis import diagnose
from barymesh.survey.network import Json, Network, Unreachable, ask
from barynode.methods.job import decode_job

_SAME_M = 1e-3


def standing_survey(network: Network, site: Site) -> Result | None:
    """The survey that the fixed nodes hold, if all took part in it and it had these anchors."""
    found = network.discover()
    fixed = {name: address for name, address in found.items() if name not in site.moving}
    replies: dict[str, Json] = {}
    for name, address in fixed.items():
        try:
            reply = replies[name] = ask(network, address, {"do": "result"}, name)
            if reply["state"] != "done" or "status" not in (reply["outcome"] or {}):
                return None
            held = ask(network, address, {"do": "get", "names": ["anchor", "height", "origin"]})
        except Unreachable:
            return None
        if not _agrees(held, name, site):
            return None
    if not site.anchors.keys() & fixed.keys():
        return None
    if len({(reply["run"], reply["attempt"]) for reply in replies.values()}) != 1:
        return None
    method = decode_job(bytes(next(iter(replies.values()))["job"])).method
    ids = list(dict.fromkeys([*site.ids, *fixed]))
    surveyed = Site(ids, [], site.anchors, site.heights, site.warnings, moving=site.moving)
    options = Options("paper" if method == "paper" else "auto")
    return assemble(surveyed, options, found, replies, network.names, network.source)


def _agrees(held: Json, name: str, site: Site) -> bool:
    origin, anchor, height_m = origin_of(site), held["anchor"], held["height"]
    if tuple(held["origin"]) != origin:
        return False
    if (anchor is None) == (name in site.anchors) or (height_m is None) == (name in site.heights):
        return False
    if anchor is not None:
        placed = [zero + axis for zero, axis in zip(origin, anchor, strict=True)]
        return math.dist(placed, site.anchors[name]) < _SAME_M
    return height_m is None or abs(origin[2] + height_m - site.heights[name]) < _SAME_M


def troubles(network: Network, site: Site, found: Mapping[str, int], kind: str) -> list[str]:
    """A warning for each moving node whose chip does not work, and for those not calibrated."""
    sentences, uncalibrated = [], []
    for name in [name for name in site.moving if name in found]:
        with suppress(Unreachable):
            report = ask(network, found[name], {"do": "status"}, name).get("tracking") or {}
            if report.get("fault") and (failure := diagnose({**report, "kind": kind})):
                sentences.append(
                    f"{name!r} cannot range (step '{failure.step}'): {failure.advice}."
                )
            elif not report.get("calibrated", True):
                uncalibrated.append(name)
    if uncalibrated:
        sentences.append(
            f"{listed(uncalibrated, show=repr)} will range with no calibration, about 0.5 m long, "
            "which the bounds do not allow for. Run 'barymesh calibrate'."
        )
    return sentences
