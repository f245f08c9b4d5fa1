import json
import re
from itertools import pairwise

from barymesh.report.track import replay as module
from barymesh.report.track.replay import Replay
from made_up_fixes import fix


def data_of(replay, folder):
    replay.write(folder / "replay.html")
    page = (folder / "replay.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_a_short_track_is_kept_whole(tmp_path):
    replay = Replay("")
    for step in range(100):
        replay.add(fix(step / 100))
    data = data_of(replay, tmp_path)
    assert (data["step"], len(data["tags"][0]["rows"])) == (0, 100)


def test_a_long_track_is_thinned_evenly_and_keeps_its_trouble(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_FIXES", 200)
    replay = Replay("")
    for step in range(3000):
        replay.add(fix(step / 10, status="unlocalizable" if step in (77, 2777) else "located"))
        replay.add(fix(step / 10, "flapping", status=("located", "ambiguous")[step % 2]))
    data = data_of(replay, tmp_path)
    assert 100 < sum(len(tag["rows"]) for tag in data["tags"]) <= 202
    cart = data["tags"][0]
    times = [row[0] for row in cart["rows"]]
    assert (times[0], times[-1]) == (0, 299.9)
    assert all(0 < b - a < 2 * data["step"] for a, b in pairwise(times))
    assert [row[0] for row in cart["rows"] if row[1] == "unlocalizable"] == [7.7, 277.7]
    assert cart["statuses"] == {"located": 2998, "unlocalizable": 2}
