"""`barymesh update` with the real image and switch, on MicroPython processes and emulated chips."""

import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("littlefs")

from barymesh.emulator.process import Emulator
from barymesh.fleet.build import bundle
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.fleet.update import trial
from barymesh.fleet.update import version as versions
from barymesh.fleet.update.rollout import update
from barymesh.model.site import Options
from barymesh.model.topology import neighbours
from barymesh.simulator.network import KEY
from barymesh.simulator.updates import made_up_image
from barymesh.survey.job import survey
from barynode.update.session import FOLDER, IMAGE, LIVE
from chips import needs_chip
from small_networks import TRUTH, site_of, worst_error_m


def next_build():
    """With another id, and a new part of three pages behind the first."""
    version, root = versions.installed_version(), bundle.parts()["__init__"]
    start = root.replace(version.build.encode(), b"next one") + made_up_image([0], 12_000)
    return replace(version, image=start + version.image.removeprefix(root))


def version_that(code):
    """One whose package is this code alone."""
    Path("flawed.py").write_text(code)
    _, image = bundle.module_file("flawed.py", Path("flawed.py"), bundle.MPY_VERSION)
    return versions.Version(image, build="flawed")


def version_with_unit(unit, code):
    """Today's, but for one unit. Bytecode says where it ends, so padding keeps the index true."""
    version, part = versions.installed_version(), bundle.parts()[unit]
    flawed = version_that(code).image.ljust(len(part))
    return replace(version, image=version.image.replace(part, flawed))


def test_the_command_updates_a_board_with_its_own_main_after_a_crash_went_back(run, monkeypatch):
    monkeypatch.setattr(trial, "_BOOT_S", 1.0)
    sound = next_build()
    with Emulator(["a", "b"], {"a": {"b"}, "b": {"a"}}) as bench:
        with bench.device("b") as device:
            folder = device.folder
            (folder / "main.py").write_text("import barynode\nbarynode.start().serve()\n")
            device.reset()
        assert "barymesh recover" in run("update", "-p", bench.ports["a"])[1]
        project = load_project()
        for address, name in enumerate("ab", 1):
            project.enrol(f"02:ba:00:00:00:0{address}", "esp32", name)
        project.save()
        project.write_key(bytes.fromhex(json.loads((folder / "identity.json").read_bytes())["key"]))

        # The first does not boot. The second does, and would fail only in a survey.
        for flawed, error in [
            (version_that("1 / 0"), "ZeroDivisionError"),
            (version_with_unit("_refine", "[][0]"), "IndexError"),
        ]:
            monkeypatch.setattr(versions, "installed_version", lambda flawed=flawed: flawed)
            code, output = run("update", "-p", bench.ports["a"])
            assert (code, "LEFT BEHIND: a, b" in output) == (3, True), output
            assert f"went back, after {error}" in output

        monkeypatch.setattr(versions, "installed_version", lambda: sound)
        code, output = run("update", "-p", bench.ports["a"])
        assert (code, "Updated 2 boards" in output) == (0, True), output
        assert (folder / (LIVE + IMAGE)).read_bytes() == sound.image
        assert not (folder / FOLDER).exists()


def chips_in_a_row(site):
    """The chips e, f and g, with g two hops from e. The rest are simulated."""
    from barymesh.emulator.chip import ChipNetwork, find_setup

    return closing(ChipNetwork(find_setup(), site.ids, neighbours(site.ids, site.links), "efg"))


def images_on(network):
    for chip in network.chips.values():
        chip.switch_off()
    return {chip.flash.read_files()[LIVE + IMAGE] for chip in network.chips.values()}


@needs_chip
def test_chips_are_updated_over_two_hops_and_then_survey():
    site, version = site_of(), next_build()
    site.links = [link for link in site.links if {link.a, link.b} != {"e", "g"}]
    with chips_in_a_row(site) as network:
        for anchor in site.anchors:
            network.simulated.switch_off(anchor)
        network.boot()
        gateway = Gateway(network.simulated.console("e"), "qemu")
        gateway.expected = set("efg")
        outcome = update(gateway, KEY, version)
        assert (outcome.updated, outcome.behind) == ([*"efg"], {})
        assert gateway.hops(network.simulated.addresses["g"]) == 2

        for anchor in site.anchors:
            network.simulated.switch_on(anchor)
        gateway.expected = set(site.ids)
        result = survey(gateway, site, Options())
        assert [result.node(name).status for name in "efg"] == ["located"] * 3
        assert worst_error_m(result, TRUTH) < 0.01
        assert images_on(network) == {version.image}


@needs_chip
@pytest.mark.parametrize(
    ("code", "words", "chips"),
    [
        ("1 / 0", "after ZeroDivisionError", "ab"),
        ("while True: pass", "it hung", "a"),
        # It feeds the watchdog, so only the switch's own timer can end it.
        (
            "import machine, time\nwhile True: machine.WDT(timeout=9000); time.sleep(1)",
            "it hung",
            "a",
        ),
    ],
    ids=["crash", "hang", "idle"],
)
def test_chips_go_back_by_themselves(code, words, chips, monkeypatch):
    from barymesh.emulator.chip import ChipNetwork, find_setup

    monkeypatch.setattr(trial, "_LEAST_TRIAL_S", 30)
    hears = dict.fromkeys(chips, chips)
    with closing(ChipNetwork(find_setup(), chips, hears, chips)) as network:
        network.boot()
        gateway = Gateway(network.simulated.console("a"), "qemu")
        gateway.expected = set(hears)
        outcome = update(gateway, KEY, version_that(code))
        assert [name for name, why in outcome.behind.items() if words in why] == [*chips]
        assert images_on(network) == {versions.installed_version().image}
