import re
from pathlib import Path

import pytest

from barymesh.cli import demo_track, main
from barymesh.model.scenes import Box


def test_a_small_room_surveys_itself_and_a_tag_walks_through_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo_track, "_ROOM", Box(5, (8, 6, 3), 12))
    monkeypatch.setattr(demo_track, "_TAGS", 1)
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--track", "--duration", "2"])
    printed, said = capsys.readouterr()
    assert "The live map is at http://127.0.0.1:" in said
    assert "1 of 1 free nodes located" in printed
    assert float(re.search(r"median horizontal error (\S+) m", printed)[1]) < 0.5
    page = Path("barymesh-demo.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("Simulated boards", '"id":"tag1"', "data:image/svg+xml"))


def test_the_options_of_tracking_need_it(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", "--serve"])
    assert "--serve only applies with --track" in capsys.readouterr().err
