"""A tag and a fixed node on emulated ESP32s, among simulated ones, on modelled UWB radios."""

import math
from contextlib import closing
from itertools import combinations, takewhile
from statistics import median

from barymesh.emulator.chip import ChipNetwork, find_setup
from barymesh.fleet.gateway import Gateway
from barymesh.model.site import Link, Options, Site
from barymesh.simulator.ranging.model import ModelledRanging
from barymesh.simulator.walks import carry, loop
from barymesh.survey.job import survey
from barymesh.survey.marking import mark_moving
from barymesh.survey.tracking import follow
from chips import needs_chip
from tracking_rig import HEIGHT_M, ROOM

WALK = loop([(2, 1, HEIGHT_M), (6, 1.5, HEIGHT_M), (6, 5, HEIGHT_M), (1.5, 4, HEIGHT_M)])
SPAN_S = 10


@needs_chip
def test_the_official_image_tracks_responds_and_hands_fixes_to_the_host():
    model = ModelledRanging("dw1000", ROOM | {"tag": WALK(0)})
    links = [Link(a, b, math.dist(ROOM[a], ROOM[b]), 0.05) for a, b in combinations(ROOM, 2)]
    site = Site(list(ROOM), links, {name: ROOM[name] for name in "abcd"}, {"tag": HEIGHT_M})
    site, names = site.standing(["tag"]), [*ROOM, "tag"]
    chips = ChipNetwork(find_setup(), names, model.hears(), ["e", "tag"], ranging=model)
    with closing(chips):
        chips.boot()
        gateway = Gateway(chips.simulated.console("e"), "qemu")
        gateway.expected = set(names)
        found = gateway.discover()
        model.store_calibration(gateway)
        carry(chips.simulated, model, {"tag": WALK})
        assert not mark_moving(gateway, site, found, "dw1000")
        assert survey(gateway, site, Options()).node("e").status == "located"
        start_s = gateway.now_s() + 6
        fixes = takewhile(lambda fix: fix.time < start_s + SPAN_S, follow(gateway, site))
        fixes = [fix for fix in fixes if fix.time >= start_s]
        after = {name: gateway.call(found[name], {"do": "status"}) for name in ("e", "tag")}
        assert not chips.crashes()

    fixes = [fix for fix in fixes if fix.status == "located"]
    errors_m = [math.dist(fix.position[:2], WALK(fix.time)[:2]) for fix in fixes]
    inside = [
        error_m <= fix.error95.horizontal for error_m, fix in zip(errors_m, fixes, strict=True)
    ]
    assert len(fixes) >= 9.5 * SPAN_S
    assert median(errors_m) < 0.15
    assert sum(inside) >= 0.9 * len(fixes)
    assert after["e"]["tracking"]["answered"] >= 5
    assert after["tag"]["tracking"]["fixes"] > len(fixes)  # so it has not rebooted
    for reply in after.values():
        assert (reply["exception"], reply["health"]["radio"]["send_failures"]) == (None, 0)
    assert not any(chip.complaints for chip in model.chips.values())
