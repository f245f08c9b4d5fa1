import pytest

from barymesh.cli import main


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """An empty folder and cache, and a mirror with nothing in it instead of the real server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BARYMESH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("BARYMESH_MIRROR", (tmp_path / "no-mirror").as_uri())
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def run(capsys):
    """Run a command line. Returns its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return exit.value.code or 0, "".join(capsys.readouterr())

    return run
