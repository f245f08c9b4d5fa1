import pytest

import barynode
from barymesh.fleet.project import load_project
from barymesh.fleet.status import concerns, faults

MAC = "24:0a:c4:00:00:01"


def node(free_heap_bytes=60_000, channel=1, version=barynode.VERSION, clashes=(), mac=MAC):
    radio = {"channel": channel, "restarts": 2, "overflows": 0}
    return {
        "name": "n1",
        "mac": mac,
        "neighbours": [{"name": "door", "address": 4}],
        "version": version,
        "health": {"free_heap_bytes": free_heap_bytes, "radio": radio},
        "link": {"drops": {"replayed": 3}, "clashes": clashes},
    }


@pytest.fixture
def project():
    project = load_project()
    project.enrol(MAC, "esp32c3")
    return project


def test_a_sound_node_shows_its_counters_and_no_concern(project):
    assert faults(node()) == {"replayed": 3, "restarts": 2}
    assert not list(concerns([node()], project))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"free_heap_bytes": 9000}, "short of memory"),
        ({"channel": 11}, "on channel 11, not 1"),
        ({"version": "0.0.1"}, "runs firmware 0.0.1"),
        ({"clashes": [4]}, "two boards answer as node 'door'"),
    ],
)
def test_what_looks_wrong_is_named(project, fault, words):
    (concern,) = concerns([node(**fault)], project)
    assert words in concern


def test_a_silent_board_is_missed_only_on_its_own_network(project):
    project.enrol("24:0a:c4:00:00:02", "esp32")
    (concern,) = concerns([node()], project)
    assert concern.startswith("n2 (24:0a:c4:00:00:02) does not answer")
    assert not list(concerns([node(mac="02:00:00:00:00:09")], project))
