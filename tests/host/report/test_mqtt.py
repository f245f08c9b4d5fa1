"""Against a real mosquitto, which each test starts on loopback."""

import shutil
import socket
import subprocess

import pytest

from barymesh.cli import main
from barymesh.errors import DeviceError, InputError
from barymesh.model.result import Bounds, NodeResult
from barymesh.report.mqtt import PASSWORD_VARIABLE, Publisher
from mosquitto import ANYONE
from small_networks import TRUTH, write_site

pytest.importorskip("paho.mqtt.client")


def node(id="n1", x=1.0):
    bounds = Bounds(horizontal=0.1, vertical=0.2)
    return NodeResult(id=id, status="located", position=(x, 2.0, 3.0), error95=bounds)


def test_the_latest_position_is_retained(broker):
    broker.start()
    with Publisher(broker.url) as publisher:
        publisher.publish(node(x=0.0))
        publisher.publish(node(x=1.0))
    assert broker.retained(1) == {
        "barymesh/n1/position": {
            "format": 1,
            "id": "n1",
            "status": "located",
            "position": [1.0, 2.0, 3.0],
            "error95": {"horizontal": 0.1, "vertical": 0.2},
            "reason": None,
            "offset": None,
        }
    }


def test_every_id_gets_one_topic_level_of_its_own(broker):
    ids = ["a/b", "a%2Fb", "+", "#", "$SYS", "Küche 1", "\x1b", *map(str, range(300))]
    broker.start()
    with Publisher(f"{broker.url}/site/hall/") as publisher:
        for id in ids:
            publisher.publish(node(id))
    found = broker.retained(len(ids))
    assert sorted(message["id"] for message in found.values()) == sorted(ids)
    assert {topic.count("/") for topic in found} == {3}
    assert found["site/hall/a%2Fb/position"]["id"] == "a/b"


def test_a_restarted_broker_gets_everything_again(broker):
    broker.start()
    with Publisher(broker.url, timeout_s=30) as publisher:
        publisher.publish(node("before"))
        broker.retained(1)
        broker.stop()
        publisher.publish(node("during"))
        broker.start()
    assert {message["id"] for message in broker.retained(2).values()} == {"before", "during"}


def test_lost_positions_are_reported(broker):
    broker.start()
    publisher = Publisher(broker.url, timeout_s=2)
    broker.stop()
    publisher.publish(node())
    with pytest.raises(DeviceError, match="1 of the positions did not reach it"):
        publisher.close()


def test_passwords(broker, tmp_path, monkeypatch):
    if not shutil.which("mosquitto_passwd"):
        pytest.skip("mosquitto_passwd is not installed")
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", "s@crêt"], check=True)
    broker.start(f"password_file {tmp_path / 'users'}")
    with pytest.raises(DeviceError, match="refused") as refusal:
        Publisher(broker.url.replace("//", "//me:mistyped@"))
    assert "mistyped" not in str(refusal.value)
    Publisher(broker.url.replace("//", "//me:s%40crêt@")).close()
    monkeypatch.setenv(PASSWORD_VARIABLE, "s@crêt")
    Publisher(broker.url.replace("//", "//me@")).close()


def test_tls_checks_the_certificate(broker, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key "
        "-out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    broker.start(ANYONE, f"certfile {tmp_path / 'cert'}", f"keyfile {tmp_path / 'key'}")
    url = broker.url.replace("mqtt", "mqtts")
    with pytest.raises(DeviceError, match="CERTIFICATE_VERIFY_FAILED"):
        Publisher(url)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
    with Publisher(url) as publisher:
        publisher.publish(node())


def test_a_port_that_is_closed_or_silent():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(DeviceError, match="cannot reach"):
            Publisher(url)
        ours.listen()
        with pytest.raises(DeviceError, match="does not answer in MQTT"):
            Publisher(url, timeout_s=0.2)


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/+", "a..b"]
)
def test_unusable_urls_are_refused_before_connecting(url, monkeypatch):
    monkeypatch.setattr(Publisher, "_connect", lambda _: pytest.fail("it tried to connect"))
    with pytest.raises(InputError):
        Publisher(url)


def test_a_watch_publishes_every_position(broker, tmp_path, monkeypatch):
    broker.start()
    write_site(tmp_path)
    monkeypatch.chdir(tmp_path)
    line = f"locate ranges.csv --anchors anchors.csv --watch --count 1 --mqtt {broker.url}"
    with pytest.raises(SystemExit, match="0"):
        main(line.split())
    assert {m["id"]: m["position"] for m in broker.retained(len(TRUTH)).values()} == {
        name: pytest.approx(point, abs=0.01) for name, point in TRUTH.items()
    }
