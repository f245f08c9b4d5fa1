import shutil
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


@pytest.fixture(autouse=True, params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """Its fixtures. Each test runs in a copy of the folder that a user of it would have."""
    for part in ("site", "written", "programs"):
        shutil.copytree(request.param / part, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("barymesh.key.txt").rename("barymesh.key")
    project = Path("barymesh.toml")
    project.write_bytes(project.read_bytes().replace(b"FOLDER", tmp_path.as_posix().encode()))
    return request.param
