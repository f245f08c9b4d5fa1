"""Updates in the simulator, whose boards boot through the real switch from real LittleFS."""

import importlib.util
import sys
from dataclasses import replace
from itertools import combinations

import pytest

pytest.importorskip("littlefs")

from barymesh.errors import InputError
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.update import rollout, trial
from barymesh.fleet.update.sources import choose_sources
from barymesh.fleet.update.version import Version
from barymesh.model.site import Link
from barymesh.model.topology import neighbours
from barymesh.simulator import Faults
from barymesh.simulator.network import KEY
from barymesh.simulator.updates import CRASHES, HANGS, IS_DEAF, UpdatableNetwork, made_up_image
from barynode.link.frames import UPDATE
from barynode.update.session import FOLDER, LIVE, SWITCH
from barynode.update.transfer import CHUNK_BYTES, PAGE_BYTES
from checkout import ROOT

_spec = importlib.util.spec_from_file_location("updates", ROOT / "benchmarks/updates.py")
benchmark = sys.modules["updates"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(benchmark)

PART_BYTES = 7000
OLD = made_up_image([0, 1, 2, 3], PART_BYTES)
NEW = Version(made_up_image([0, 4, 3, 5], PART_BYTES))
ROW = ("ab", "bc")


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "_LEAST_TRIAL_S", 30)


def fleet(pairs=ROW, loss=0.0, **images):
    names = sorted(set("".join(pairs)))
    hears = neighbours(names, [Link(a, b, 1.0) for a, b in pairs])
    network = UpdatableNetwork(dict.fromkeys(names, OLD) | images, hears, 0, Faults(loss=loss))
    network.await_boot()
    return network


def update(network, version=NEW, key=KEY, **options):
    gateway = Gateway(network.console("a"))
    gateway.expected = set(network.boards)
    return rollout.update(gateway, key, version, **options)


def running(network, image):
    return "".join(
        name
        for name, booted in network.booted.items()
        if booted[-1] == benchmark.installed_on(network, name) == image
    )


def chunks_sent(network):
    """A list that grows by the sender's name for each."""
    senders = []
    for name, board in network.boards.items():

        def send(frame, name=name, send=board.send):
            if frame[1] == UPDATE and len(frame) > CHUNK_BYTES:
                senders.append(name)
            return send(frame)

        board.send = send
    return senders


def interrupt_at(words):
    def progress(text):
        if words in text:
            raise KeyboardInterrupt

    return progress


def test_only_what_differs_crosses_two_hops_and_nothing_stays_behind():
    network, said = fleet(loss=0.2), []
    outcome = update(network, progress=said.append)
    assert (outcome.updated, outcome.behind, running(network, NEW.image)) == ([*"abc"], {}, "abc")
    assert PART_BYTES < outcome.patch_bytes < 1.5 * PART_BYTES  # two parts, compressed
    assert any("100% at the gateway" in text for text in said)
    for name, flash in network.flashes.items():
        assert (flash.listdir("/"), network.node(name).updating) == (["lib"], None)

    writes = [flash.writes for flash in network.flashes.values()]
    assert update(network).current == [*"abc"]
    network.wait(1)
    assert [flash.writes for flash in network.flashes.values()] == writes
    assert not any(board.node.updating for board in network.boards.values())


def test_a_chunk_is_sent_once_for_all_who_hear_it():
    network = fleet(["".join(pair) for pair in combinations("abcdef", 2)])
    senders = chunks_sent(network)
    outcome = update(network)
    assert (running(network, NEW.image), set(senders)) == ("abcdef", {"a"})
    assert len(senders) < 1.2 * outcome.patch_bytes / CHUNK_BYTES


def test_boards_of_three_versions_share_one_patch_and_a_current_one_passes_it_on():
    network = fleet(b=NEW.image, c=made_up_image([4, 3], PART_BYTES))
    outcome = update(network)
    assert (outcome.updated, outcome.current) == (["a", "c"], ["b"])
    assert (running(network, NEW.image), len(network.booted["b"])) == ("abc", 1)
    assert network.flashes["b"].listdir("/") == ["lib"]


def test_an_interrupted_transfer_carries_on_even_after_a_power_cut():
    network = fleet()
    with pytest.raises(KeyboardInterrupt):
        update(network, progress=interrupt_at("67%"))
    network.wait(5)
    for name in "abc":
        network.switch_off(name)
        network.switch_on(name)
    senders = chunks_sent(network)
    outcome = update(network)
    assert running(network, NEW.image) == "abc"
    assert senders.count("a") < 1.5 * (outcome.patch_bytes - 2 * PAGE_BYTES) / CHUNK_BYTES


@pytest.mark.parametrize(("absence_s", "image"), [(5, NEW.image), (60, OLD)], ids=["5", "60"])
def test_boards_on_trial_wait_for_their_host_but_not_for_ever(absence_s, image):
    network = fleet()
    with pytest.raises(KeyboardInterrupt):
        update(network, progress=interrupt_at("trying"))
    network.wait(absence_s)
    assert network.booted["c"][-1] == image
    senders = chunks_sent(network)
    assert update(network).updated == [*"abc"]
    assert (running(network, NEW.image), senders) == ("abc", [])


@pytest.mark.parametrize(
    ("flaw", "words"),
    [(CRASHES, "went back, after ImportError"), (HANGS, "it hung"), (IS_DEAF, "it hung")],
)
def test_a_flawed_version_is_given_up_everywhere_and_the_next_gets_in(flaw, words):
    network, flawed = fleet(), Version(NEW.image + flaw)
    outcome = update(network, flawed)
    assert all(flawed.image in booted for booted in network.booted.values())
    assert (outcome.updated, running(network, OLD)) == ([], "abc")
    assert not any(board.node.updating for board in network.boards.values())
    assert [name for name, why in outcome.behind.items() if words in why] == [*"abc"]
    assert update(network).updated == [*"abc"]


@pytest.mark.parametrize("before_the_end", range(0, 24, 4))
def test_a_power_cut_around_the_switch_leaves_a_whole_version(before_the_end):
    old, new = made_up_image([0], 300), Version(made_up_image([1], 300))
    rehearsal, network = (UpdatableNetwork({"a": old}, {}) for _ in range(2))
    assert update(rehearsal, new).updated == ["a"]
    network.flashes["a"].cuts = {rehearsal.flashes["a"].writes - before_the_end}
    outcome = update(network, new)
    network.wait(5)
    assert running(network, new.image if outcome.updated else old) == "a"


def test_those_left_behind_are_named_each_with_its_reason():
    network = fleet(["ab", "ac", "ad", "ae"])
    network.switch_off("b")
    network.flashes["c"].remove(SWITCH)
    for name in range(100):
        try:
            with network.flashes["d"].open(f"/{name}", "wb") as file:
                file.write(bytes(4000))
        except OSError:
            break
    outcome = update(network)
    assert (outcome.updated, running(network, OLD)) == (["a", "e"], "bcd")
    words = {"b": "does not answer", "c": "lacks the switch", "d": "could not write"}
    assert [name for name, why in outcome.behind.items() if words[name] in why] == [*words]


def test_an_image_that_sources_hide_is_not_taken_for_what_runs():
    network = UpdatableNetwork({"a": NEW.image}, {})
    with network.flashes["a"].open(LIVE + "/__init__.py", "wb") as file:
        file.write(b"VERSION = '0.0.1'")
    outcome = update(network)
    assert (outcome.current, "as source" in outcome.behind["a"]) == ([], True)


def test_a_board_whose_source_dies_gets_another():
    network = fleet(["ab", "ac", "bd", "cd"])

    def progress(text):
        if "33%" in text:
            network.switch_off("b")

    outcome = update(network, progress=progress)
    assert (outcome.updated, list(outcome.behind)) == ([*"acd"], ["b"])


def test_a_new_radio_protocol_waits_until_every_board_has_it():
    network = fleet()
    network.switch_off("c")
    outcome = update(network, replace(NEW, radio=NEW.radio + 1))
    assert (running(network, OLD), "would cut off" in outcome.behind["b"]) == ("abc", True)


def test_another_key_signs_nothing_that_boards_take():
    network = fleet()
    with pytest.raises(InputError, match="another key"):
        update(network, key=bytes(32))
    assert not any(flash.writes for flash in network.flashes.values())


def test_a_patch_that_makes_another_image_than_was_signed_is_never_booted(monkeypatch):
    network = fleet()
    forged = Version(NEW.image[:-1] + b"!")
    monkeypatch.setattr(Version, "patch", lambda _, held, real=Version.patch: real(forged, held))
    outcome = update(network)
    network.wait(1)
    assert ("failed the check" in outcome.behind["a"], outcome.updated) == (True, [])
    assert all(booted == [OLD] for booted in network.booted.values())
    assert FOLDER not in network.flashes["a"].listdir("/")


def test_an_older_release_needs_the_flag_at_the_host_and_on_the_board(monkeypatch):
    network, older = fleet(), replace(NEW, release="0.0.9")
    with pytest.raises(InputError, match="later release: a, b, c"):
        update(network, older)
    monkeypatch.setattr(rollout, "_refuse_older", lambda *_: None)
    assert "--allow-older" in update(network, older).behind["a"]
    assert update(network, older, allow_older=True).updated == [*"abc"]


def test_sources_are_few_strong_and_on_the_way_to_a_board_in_need():
    links = {(1, 2): -60, (1, 3): -60, (1, 4): -90, (3, 4): -60, (3, 5): -60, (2, 5): -60}
    hears = {node: {} for node in range(1, 7)}
    for (a, b), dbm in links.items():
        hears[a][b] = hears[b][a] = dbm
    assert choose_sources(1, hears, [4, 5, 6]) == {1: 0, 3: 1, 4: 3, 5: 3}
    assert choose_sources(1, hears, [5], failed={(3, 5)}) == {1: 0, 2: 1, 5: 2}


def test_the_first_trial_of_the_benchmark():
    first = benchmark.trial(0)
    assert (first.problems, first.cuts > 0) == ([], True)
