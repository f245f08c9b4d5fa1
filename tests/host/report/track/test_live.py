"""The live map's server, on loopback."""

import http.client
import json
import socket
from contextlib import closing
from urllib.parse import urlencode, urlsplit

import pytest

from barymesh.errors import InputError
from barymesh.report.floor_plan import Backdrop
from barymesh.report.track import live as module
from barymesh.report.track.live import LiveMap
from made_up_fixes import fix, survey


@pytest.fixture
def live(monkeypatch):
    monkeypatch.setattr(module, "_FAREWELL_S", 0)
    with closing(LiveMap("127.0.0.1", 0, "Made up")) as live:
        yield live


def get(live, path, **headers):
    with closing(http.client.HTTPConnection(urlsplit(live.url).netloc, timeout=30)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def news(live, last=None):
    known = {key: last[key] for key in ("run", "surveys", "count")} if last else {}
    return json.loads(get(live, f"/news?{urlencode(known)}")[1])


def test_only_this_computers_names_are_answered(live):
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:80"):
        assert get(live, "/", Host=host)[0] == 200
    for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test", "192.0.2.1", ""):
        assert [get(live, path, Host=host)[0] for path in ("/", "/news")] == [403, 403]


def test_a_page_is_sent_only_what_it_lacks(live):
    live.survey(survey(), Backdrop(None, []))
    live.add(fix(1))
    first = news(live)
    assert len(first["site"]["nodes"]) == 4
    assert first["fixes"] == [["cart", [1, "located", 2, 3, 1, 0.5, 0.7, 1]]]
    live.add(fix(2, status="unlocalizable"))
    second = news(live, first)
    assert (second["site"], second["fixes"]) == (None, [["cart", [2, "unlocalizable"]]])
    live.survey(survey(), Backdrop(None, []))
    third = news(live, second)
    assert (third["site"], third["fixes"]) == (first["site"], [])
    assert get(live, f"/news?run={first['run']}&count=x")[0] == 400


def test_a_browser_that_reads_nothing_holds_up_no_one(live):
    live.survey(survey(), Backdrop({"source": "x" * 8_000_000}, []))  # more than sockets buffer
    before = news(live)
    with socket.create_connection(("127.0.0.1", urlsplit(live.url).port)) as stalled:
        stalled.sendall(b"GET /news HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        live.add(fix(0, "left early"))
        for step in range(2 * module._HISTORY):
            live.add(fix(step))
        fixes = news(live, before)["fixes"]
        assert len(fixes) == module._HISTORY + 2
        assert {id: row[0] for id, row in fixes} == {"left early": 0, "cart": step}


def test_a_port_in_use(live):
    with pytest.raises(InputError, match=r"already in use.*another port"):
        LiveMap("127.0.0.1", urlsplit(live.url).port, "")
