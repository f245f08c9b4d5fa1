"""Against a real mosquitto, which each test starts on loopback."""

import json
import queue
import re
import signal
import socket

import pytest

from barymesh.cli import main
from barymesh.errors import DeviceError
from barymesh.report import mqtt
from barymesh.report.track import publishing
from barymesh.report.track.publishing import TrackPublisher
from made_up_fixes import fix, survey, write_walk
from mosquitto import PATIENCE_S


@pytest.fixture(autouse=True)
def started(broker, monkeypatch):
    monkeypatch.setattr(publishing, "_STATE_EVERY_S", 0.02)
    monkeypatch.setattr(publishing, "_SILENT_S", 1e9)
    broker.start()


def read_until(messages, wanted):
    """Each topic's payloads, up to when the last of each wanted topic holds the wanted text."""
    seen = {}
    while not all(text in seen.get(topic, [""])[-1] for topic, text in wanted.items()):
        message = messages.get(timeout=PATIENCE_S)
        seen.setdefault(message.topic, []).append(message.payload.decode())
    return seen


def test_the_command_publishes_every_fix_that_it_prints(broker, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with broker.subscription() as messages:
        with pytest.raises(SystemExit, match="0"):
            main([*write_walk(3), "--json", "--mqtt", broker.url])
        printed = capsys.readouterr().out.splitlines()
        last = {f"barymesh/cart/{leaf}": printed[-1] for leaf in ("fix", "position")}
        seen = read_until(messages, {**last, "barymesh/availability": "offline"})
    assert len(printed) == 30
    assert seen["barymesh/cart/fix"] == printed
    assert seen["barymesh/availability"] == ["online", "offline"]
    assert json.loads(seen["barymesh/b/position"][0])["position"] == [10, 0, 2.5]


def test_discovery_names_topics_that_are_published_whatever_the_ids(broker):
    ids = ["a/b", "a_b", "a b", "+", "Küche", "{{ 1 }}", "availability"]
    with TrackPublisher(f"{broker.url}/hall", pytest.fail) as publisher:
        publisher.survey(survey())
        for id in ids:
            publisher.add(fix(0, id, geodetic=(45.0, 7.0, 240.0)))
    with broker.subscription() as messages:
        count = 1 + 4 * (4 + 2) + len(ids) * (7 + 2)
        found = [messages.get(timeout=PATIENCE_S) for _ in range(count)]
    retained = {message.topic: message.payload for message in found}
    configs = {t: json.loads(p) for t, p in retained.items() if not t.startswith("hall/")}
    assert len({config["unique_id"] for config in configs.values()}) == 4 * 4 + len(ids) * 7
    for topic, config in configs.items():
        assert re.fullmatch(r"homeassistant/(sensor|device_tracker)/[A-Za-z0-9_-]+/config", topic)
        state = json.loads(retained[config.get("state_topic") or config["json_attributes_topic"]])
        assert state["id"] == config["device"]["name"]
        template = config.get("value_template") or config["json_attributes_template"]
        assert set(re.findall(r"value_json\.(\w+)\b(?!\()", template)) <= {*state}
        assert config["availability_mode"] == "all"
        assert retained[config["availability"][0]["topic"]] == b"offline"
        assert retained[config["availability"][1]["topic"]] in (b"online", b"offline")
        if "device_tracker" in topic:  # which would otherwise stay where a lost node last was
            assert config["availability"][2]["topic"] == config["json_attributes_topic"]


def test_a_node_is_available_while_it_is_heard(broker, monkeypatch):
    topic = "barymesh/cart/availability"
    with broker.subscription() as messages, TrackPublisher(broker.url, pytest.fail) as publisher:
        publisher.survey(survey(), ["cart"])
        read_until(messages, {topic: "offline"})
        for status, word in [("located", "on"), ("unreachable", "off"), ("unlocalizable", "on")]:
            publisher.add(fix(0, status=status))
            read_until(messages, {topic: f"{word}line", "barymesh/cart/position": status})
        monkeypatch.setattr(publishing, "_SILENT_S", 0)
        read_until(messages, {topic: "offline"})


def test_the_broker_says_offline_for_a_program_that_is_cut_off(broker):
    with broker.subscription() as messages, TrackPublisher(broker.url, print) as publisher:
        read_until(messages, {"barymesh/availability": "online"})
        publisher._publisher._client.socket().shutdown(socket.SHUT_RDWR)
        read_until(messages, {"barymesh/availability": "offline"})
        read_until(messages, {"barymesh/availability": "online"})


def test_a_restarted_broker_gets_discovery_and_states_again_but_no_old_fixes(broker):
    warnings = queue.Queue()
    with TrackPublisher(broker.url, warnings.put) as publisher:
        with broker.subscription() as messages:
            publisher.add(fix(1))
            before = read_until(messages, {"barymesh/cart/fix": "located"})
        broker.stop()
        assert "Tracking goes on" in warnings.get(timeout=PATIENCE_S)
        publisher.add(fix(2, x=8.5))
        assert not publisher._publisher._passing
        broker.start()
        wanted = {topic: "unique_id" for topic in before if topic.endswith("/config")}
        assert len(wanted) == 6
        wanted |= {"barymesh/availability": "online", "barymesh/cart/availability": "online"}
        with broker.subscription() as messages:
            read_until(messages, {**wanted, "barymesh/cart/position": "8.5"})
            assert "Connected again" in warnings.get(timeout=PATIENCE_S)
            publisher.add(fix(3, x=9.5))
            read_until(messages, {"barymesh/cart/fix": "9.5"})


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a way to freeze a process")
def test_a_frozen_broker_holds_up_nothing_and_costs_bounded_memory(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "_MOST_QUEUED", 100)
    publisher = TrackPublisher(broker.url, pytest.fail, timeout_s=2)
    broker.process.send_signal(signal.SIGSTOP)
    with pytest.raises(DeviceError, match="did not reach it"), publisher:
        for step in range(1000):
            publisher.add(fix(step))
    assert len(publisher._publisher._passing) <= 100
